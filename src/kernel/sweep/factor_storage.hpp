// The only copy of an incomplete factor: (I + L) (D + U) in full square blocks of one size, laid out for the sweeps.
// It starts in the natural order, and moves into that of a schedule when its owner finds that worth the time.
#pragma once

#include <array>
#include <vector>

#include "kernel/simd/aligned_memory.hpp"
#include "kernel/simd/single.hpp"
#include "kernel/sweep/blocks.hpp"
#include "kernel/sweep/schedule.hpp"

namespace nap {

/// The lower triangle holds L. The upper one holds U, and the inverses of D.
template <class Scalar>
class FactorStorage {
 public:
  /// One inode's part of one triangle.
  struct Part {
    const std::int32_t *offsets;
    std::int32_t length;
    Scalar *values;
  };

  FactorStorage() = default;

  /// The columns of inode i are those of the pattern's row `i * step`. Throws std::bad_alloc.
  template <class Int>
  FactorStorage(const CsrPattern<Int> &pattern, int step, int height) : height_(height), inodes_(pattern.rows / step) {
    const std::vector<Stretch> stretches = find_stretches(pattern, step);
    for (const Side side : {Side::lower, Side::upper}) {
      const bool down = side == Side::lower;
      Triangle &triangle = triangles_[static_cast<int>(side)];
      SweepScheduler scheduler(side, InodeOrder::natural, inodes_ * height, inodes_);
      scheduler.expect_columns(pattern.entries() / step / 2);
      std::ptrdiff_t inode = down ? 0 : inodes_ - 1;
      for (std::size_t turn = 0; turn < stretches.size(); ++turn) {
        const auto [count, lower_columns] = stretches[down ? turn : stretches.size() - 1 - turn];
        const Int *const start = pattern.row_start + inode * step;
        const Int first = down ? start[0] : start[0] + lower_columns + height;
        scheduler.add(static_cast<std::int32_t>(inode * height), height, pattern.column + first,
                      down ? lower_columns : static_cast<std::int32_t>(start[1] - first), count);
        inode += down ? count : -count;
      }
      triangle.schedule = scheduler.finish();
      place(triangle, side);
    }
    expect_new_values();
  }

  /// Call before the values are written by `part`. Throws std::bad_alloc.
  void expect_new_values() {
    for (Triangle &triangle : triangles_) {
      triangle.singles.reset();
      if (!triangle.values) triangle.values = allocate_aligned(triangle.value_count * sizeof(Scalar));
    }
  }

  /// Keeps the values in single precision alone, if they all fit. The upper triangle of a `symmetric` factor then holds
  /// inverse(D) U. That is the transpose of L, and so the rounded factor is symmetric too. Throws std::bad_alloc, and
  /// is then unchanged.
  bool round_values(bool symmetric) {
    Narrowing narrow;
    std::array<AlignedMemory, 2> singles;
    if constexpr (has_single_form<Scalar>) {
      for (const int s : {0, 1}) {
        const Triangle &triangle = triangles_[s];
        singles[s] = allocate_aligned(triangle.value_count * sizeof(float));
        const auto *const from = static_cast<const double *>(triangle.values.get());
        auto *const to = static_cast<float *>(singles[s].get());
        if (s == 1 && symmetric) scale_upper<false>(from, to, narrow);
        else
          for (std::size_t k = 0; k < triangle.value_count; ++k) to[k] = narrow(from[k]);
      }
    }
    if (!has_single_form<Scalar> || !narrow.all_fit()) return false;
    for (const int s : {0, 1}) {
      triangles_[s].singles = std::move(singles[s]);
      triangles_[s].values.reset();
    }
    is_upper_scaled_ = symmetric;
    return true;
  }

  bool is_rounded() const { return triangles_[0].singles != nullptr; }

  /// Makes `part` and `scheduled` give the values of a rounded factor too. Throws std::bad_alloc.
  void widen_values() {
    for (const int s : {0, 1}) {
      Triangle &triangle = triangles_[s];
      if (triangle.values) continue;
      triangle.values = allocate_aligned(triangle.value_count * sizeof(Scalar));
      if constexpr (has_single_form<Scalar>) {
        const auto *const from = static_cast<const float *>(triangle.singles.get());
        auto *const to = static_cast<double *>(triangle.values.get());
        const auto keep = [](double value) { return value; };
        if (s == 1 && is_upper_scaled_) scale_upper<true>(from, to, keep);
        else std::copy_n(from, triangle.value_count, to);
      }
    }
  }

  /// Keeps the values. A triangle that is one chain stays as it is. Throws std::bad_alloc, and is then still whole.
  void sort_by_level() {
    for (const Side side : {Side::lower, Side::upper}) {
      Triangle &natural = triangles_[static_cast<int>(side)];
      Triangle sorted;
      sorted.schedule = SweepScheduler::sort_by_level(natural.schedule, side, inodes_ * height_);
      if (sorted.schedule.is_chain()) continue;
      place(sorted, side);
      if (natural.values) sorted.values = move_values<Scalar>(side, natural.values, sorted);
      if (natural.singles) sorted.singles = move_values<float>(side, natural.singles, sorted);
      natural = std::move(sorted);
    }
  }

  int height() const { return height_; }
  std::ptrdiff_t inodes() const { return inodes_; }
  std::size_t entries() const { return triangles_[0].value_count + triangles_[1].value_count; }
  bool is_faster_by_level() const {
    const auto values = static_cast<std::int64_t>(entries());
    return faster_order(inodes_, values / (height_ * height_), values) == InodeOrder::by_level;
  }
  /// Zero in the natural order.
  std::size_t levels() const { return triangles_[0].schedule.levels; }

  Part part(Side side, std::ptrdiff_t inode) const {
    const Triangle &triangle = triangles_[static_cast<int>(side)];
    const std::int32_t *const list = &triangle.schedule.offsets[triangle.places[inode].list];
    auto *const values = static_cast<Scalar *>(triangle.values.get());
    return {list + 1, *list, values != nullptr ? values + triangle.places[inode].values : nullptr};
  }

  ScheduledTriangle<Scalar> scheduled(Side side) const {
    const Triangle &triangle = triangles_[static_cast<int>(side)];
    return triangle.schedule.with(triangle.schedule.runs, static_cast<const Scalar *>(triangle.values.get()),
                                  side == Side::upper);
  }

  /// x = inverse(factor) b. x may be b.
  template <class Kernels>
  void solve(const Kernels &kernels, const Scalar *b, Scalar *x) const {
    for (const Side side : {Side::lower, Side::upper}) {
      const Triangle &triangle = triangles_[static_cast<int>(side)];
      const SweepStep upper_step = is_rounded() && is_upper_scaled_ ? SweepStep::scale_first : SweepStep::solve;
      const bool is_upper = side == Side::upper;
      const SweepOperands<Scalar> v{is_upper ? upper_step : SweepStep::subtract, is_upper ? x : b, x, x};
      if (!is_rounded()) kernels.scheduled(scheduled(side), v);
      else
        kernels.scheduled_single(triangle.schedule.with(triangle.schedule.runs,
                                                        static_cast<const float *>(triangle.singles.get()), is_upper),
                                 v);
    }
  }

  std::size_t bytes(Side side) const {
    const Triangle &triangle = triangles_[static_cast<int>(side)];
    const std::size_t of_value = (triangle.values ? sizeof(Scalar) : 0) + (triangle.singles ? sizeof(float) : 0);
    return triangle.value_count * of_value + inodes_ * sizeof(Place) + triangle.schedule.bytes();
  }

  /// The number of groups of up to `most` consecutive rows that have the same columns. Throws std::bad_alloc.
  std::ptrdiff_t count_equal_rows(std::ptrdiff_t most) const {
    std::vector<std::ptrdiff_t> before, now;
    std::ptrdiff_t groups = 0, in_group = 0;
    for (std::ptrdiff_t inode = 0; inode < inodes_; ++inode, before.swap(now)) {
      const Part lower = part(Side::lower, inode), upper = part(Side::upper, inode);
      const bool reversed = is_reversed(Side::upper, height_);
      now.clear();
      for (std::ptrdiff_t k = 0; k < lower.length; ++k) now.push_back(inode * height_ + lower.offsets[k]);
      for (int c = 0; c < height_; ++c) now.push_back(inode * height_ + c);
      for (std::ptrdiff_t k = 0; k < upper.length; ++k)
        now.push_back(inode * height_ + upper.offsets[reversed ? upper.length - 1 - k : k]);
      for (int r = 0; r < height_; ++r, ++in_group) {
        if (in_group < most && (r > 0 || now == before)) continue;
        ++groups;
        in_group = 0;
      }
    }
    return groups;
  }

 private:
  struct Place {
    std::int32_t list, values;
  };

  /// Consecutive inodes, each of which is a shift of the one before it.
  struct Stretch {
    std::int32_t inodes, lower_columns;
  };

  struct Triangle {
    SweepSchedule schedule;
    std::vector<Place> places;
    std::size_t value_count = 0;
    /// A rounded factor has `values` only once they have been asked for.
    AlignedMemory values, singles;
  };

  template <class Int>
  std::vector<Stretch> find_stretches(const CsrPattern<Int> &pattern, int step) const {
    std::vector<Stretch> stretches;
    const Int height = height_;
    for (std::ptrdiff_t first = 0, end = 0; first < inodes_; first = end) {
      const Int *const columns = pattern.column + pattern.row_start[first * step];
      const std::ptrdiff_t length = pattern.length(static_cast<Int>(first * step));
      const auto is_shift = [&](std::ptrdiff_t inode) {
        const Int *const others = pattern.column + pattern.row_start[inode * step];
        const auto shift = static_cast<Int>((inode - first) * height);
        if (pattern.length(static_cast<Int>(inode * step)) != length || *others != *columns + shift) return false;
        Int differences = 0;
        for (std::ptrdiff_t k = 1; k < length; ++k) differences |= others[k] - columns[k] - shift;
        return differences == 0;
      };
      for (end = first + 1; end < inodes_ && is_shift(end);) ++end;
      std::int32_t lower_columns = 0;
      while (columns[lower_columns] < first * height) lower_columns += height_;
      stretches.push_back({static_cast<std::int32_t>(end - first), lower_columns});
    }
    return stretches;
  }

  template <class Stored>
  AlignedMemory move_values(Side side, const AlignedMemory &values, const Triangle &sorted) const {
    const Triangle &natural = triangles_[static_cast<int>(side)];
    const std::ptrdiff_t inverse_columns = side == Side::upper ? height_ : 0;
    AlignedMemory moved = allocate_aligned(sorted.value_count * sizeof(Stored));
    for (std::ptrdiff_t inode = 0; inode < inodes_; ++inode) {
      const Stored *const from = static_cast<const Stored *>(values.get()) + natural.places[inode].values;
      Stored *const to = static_cast<Stored *>(moved.get()) + sorted.places[inode].values;
      const std::ptrdiff_t count = (natural.schedule.offsets[natural.places[inode].list] + inverse_columns) * height_;
      for (std::ptrdiff_t k = 0; k < count; ++k) to[k] = from[k];
    }
    return moved;
  }

  /// Copies the upper triangle, with each inode's terms multiplied by inverse(D), or by D if it `undoes` that.
  template <bool undoes, class From, class To, class Encode>
  void scale_upper(const From *from, To *to, Encode &encode) const {
    with_height(height_, [&](auto height) {
      constexpr int h = height;
      triangles_[1].schedule.for_each_inode([&](std::int32_t, int, const std::int32_t *list) {
        double scale[h * h];
        std::copy_n(from + std::ptrdiff_t{*list} * h, h * h, scale);
        if (undoes) invert_block<h, true>(scale, [](double pivot, double) { return pivot != 0; });
        for (std::int32_t k = 0; k < *list; ++k, from += h) {
          for (int r = 0; r < h; ++r) {
            double sum = scale[r] * from[0];
            for (int c = 1; c < h; ++c) sum += scale[c * h + r] * from[c];
            *to++ = encode(sum);
          }
        }
        for (int i = 0; i < h * h; ++i) *to++ = encode(*from++);
      });
    });
  }

  void place(Triangle &triangle, Side side) const {
    std::int32_t count = 0;
    resize_huge(triangle.places, inodes_);
    with_height(height_, [&](auto h) {
      triangle.schedule.for_each_inode([&](std::int32_t row, int, const std::int32_t *list) {
        triangle.places[row / h] = {static_cast<std::int32_t>(list - triangle.schedule.offsets.data()), count};
        count += (*list + (side == Side::upper ? h : 0)) * h;
      });
    });
    triangle.value_count = count;
  }

  int height_ = 1;
  bool is_upper_scaled_ = false;
  std::ptrdiff_t inodes_ = 0;
  std::array<Triangle, 2> triangles_;
};

}  // namespace nap
