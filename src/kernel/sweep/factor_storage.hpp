// The only copy of an incomplete factor: (I + L) (D + U) in full square blocks of one size, laid out for the sweeps.
// It starts in the natural order, and moves into that of a schedule when its owner finds that worth the time.
#pragma once

#include <array>
#include <vector>

#include "kernel/simd/aligned_memory.hpp"
#include "kernel/sweep/blocks.hpp"
#include "kernel/sweep/schedule.hpp"

namespace nap {

/// The lower triangle holds L. The upper one holds U, and the inverses of D.
template <class Scalar>
class FactorStorage {
 public:
  /// One node's part of one triangle.
  struct Part {
    const std::int32_t *offsets;
    std::int32_t length;
    Scalar *values;
  };

  FactorStorage() = default;

  /// The columns of node i are those of the pattern's row `i * step`. Throws std::bad_alloc.
  template <class Int>
  FactorStorage(const CsrPattern<Int> &pattern, int step, int height) : height_(height), nodes_(pattern.rows / step) {
    for (const Side side : {Side::lower, Side::upper}) {
      Triangle &triangle = triangles_[static_cast<int>(side)];
      SweepScheduler scheduler(side, NodeOrder::natural, nodes_ * height, nodes_);
      scheduler.expect_columns(pattern.entries() / step / 2);
      for (std::ptrdiff_t turn = 0; turn < nodes_; ++turn) {
        const std::ptrdiff_t node = side == Side::lower ? turn : nodes_ - 1 - turn;
        const auto row = static_cast<std::int32_t>(node * height);
        const Int *first = pattern.column + pattern.row_start[node * step];
        const Int *last = pattern.column + pattern.row_start[node * step + 1];
        const Int *diagonal = first;
        while (*diagonal < row) diagonal += height;
        if (side == Side::lower) last = diagonal;
        else first = diagonal + height;
        scheduler.add(row, height, first, static_cast<std::int32_t>(last - first));
      }
      triangle.schedule = scheduler.finish();
      place(triangle, side);
    }
  }

  /// Keeps the values. A triangle that is one chain stays as it is. Throws std::bad_alloc, and is then still whole.
  void sort_by_level() {
    for (const Side side : {Side::lower, Side::upper}) {
      Triangle &natural = triangles_[static_cast<int>(side)];
      Triangle sorted;
      sorted.schedule = SweepScheduler::sort_by_level(natural.schedule, side, nodes_ * height_);
      if (sorted.schedule.is_chain()) continue;
      place(sorted, side);
      const std::ptrdiff_t inverse_columns = side == Side::upper ? height_ : 0;
      for (std::ptrdiff_t node = 0; node < nodes_; ++node) {
        const Part from = part(side, node);
        Scalar *const to = static_cast<Scalar *>(sorted.values.get()) + sorted.places[node].values;
        for (std::ptrdiff_t k = 0, count = (from.length + inverse_columns) * height_; k < count; ++k)
          to[k] = from.values[k];
      }
      natural = std::move(sorted);
    }
  }

  int height() const { return height_; }
  std::ptrdiff_t nodes() const { return nodes_; }
  std::size_t entries() const { return triangles_[0].value_count + triangles_[1].value_count; }
  /// Zero in the natural order.
  std::size_t levels() const { return triangles_[0].schedule.levels; }

  Part part(Side side, std::ptrdiff_t node) const {
    const Triangle &triangle = triangles_[static_cast<int>(side)];
    const std::int32_t *const list = &triangle.schedule.offsets[triangle.places[node].list];
    return {list + 1, *list, static_cast<Scalar *>(triangle.values.get()) + triangle.places[node].values};
  }

  ScheduledTriangle<Scalar> scheduled(Side side) const {
    const Triangle &triangle = triangles_[static_cast<int>(side)];
    return triangle.schedule.with(static_cast<const Scalar *>(triangle.values.get()), side == Side::upper);
  }

  std::size_t bytes(Side side) const {
    const Triangle &triangle = triangles_[static_cast<int>(side)];
    return triangle.value_count * sizeof(Scalar) + nodes_ * sizeof(Place) + triangle.schedule.bytes();
  }

  /// The number of groups of up to `most` consecutive rows that have the same columns. Throws std::bad_alloc.
  std::ptrdiff_t count_equal_rows(std::ptrdiff_t most) const {
    std::vector<std::ptrdiff_t> before, now;
    std::ptrdiff_t groups = 0, in_group = 0;
    for (std::ptrdiff_t node = 0; node < nodes_; ++node, before.swap(now)) {
      const Part lower = part(Side::lower, node), upper = part(Side::upper, node);
      const bool reversed = is_reversed(Side::upper, height_);
      now.clear();
      for (std::ptrdiff_t k = 0; k < lower.length; ++k) now.push_back(node * height_ + lower.offsets[k]);
      for (int c = 0; c < height_; ++c) now.push_back(node * height_ + c);
      for (std::ptrdiff_t k = 0; k < upper.length; ++k)
        now.push_back(node * height_ + upper.offsets[reversed ? upper.length - 1 - k : k]);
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

  struct Triangle {
    SweepSchedule schedule;
    std::vector<Place> places;
    std::size_t value_count = 0;
    AlignedMemory values;
  };

  void place(Triangle &triangle, Side side) const {
    std::int32_t count = 0;
    triangle.places.reserve(nodes_);
    prepare_pages(triangle.places.data(), nodes_ * sizeof(Place));
    triangle.places.resize(nodes_);
    with_height(height_, [&](auto h) {
      triangle.schedule.for_each_node([&](std::int32_t row, int, const std::int32_t *list) {
        triangle.places[row / h] = {static_cast<std::int32_t>(list - triangle.schedule.offsets.data()), count};
        count += (*list + (side == Side::upper ? h : 0)) * h;
      });
    });
    triangle.value_count = count;
    triangle.values = allocate_aligned(triangle.value_count * sizeof(Scalar));
  }

  int height_ = 1;
  std::ptrdiff_t nodes_ = 0;
  std::array<Triangle, 2> triangles_;
};

}  // namespace nap
