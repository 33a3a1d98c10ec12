// SOR on one matrix: on its own arrays, or on a scheduled copy of its triangles, with the same bits.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "kernel/simd/aligned_memory.hpp"
#include "kernel/simd/single.hpp"
#include "kernel/sliced/repeated_values.hpp"
#include "kernel/sweep/blocks.hpp"
#include "kernel/sweep/schedule.hpp"

namespace nap {

/// Groups of consecutive rows that have the same columns. `sizes` holds the size of each group or, if its first number
/// is zero, the first row of each and then the number of rows.
template <class Int>
struct EqualRows {
  Int groups = 0;
  const Int *sizes = nullptr;
};

/// It belongs to one pattern. Functions that allocate may throw std::bad_alloc.
template <class Int, class Scalar>
class Relaxation {
 public:
  using Matrix = CsrMatrix<Int, Scalar>;

  /// With groups of equal rows it is a block method. False if a row is unsorted or lacks part of its diagonal block.
  bool analyse(const CsrPattern<Int> &a, EqualRows<Int> equal) {
    const Int inodes = equal.sizes != nullptr ? equal.groups : a.rows;
    std::size_t inverse_count = 0;
    diagonal_.resize(inodes);
    heights_.resize(equal.sizes != nullptr ? inodes : 0);
    Int row = 0;
    for (Int inode = 0; inode < inodes; ++inode) {
      const Int height = equal.sizes == nullptr ? 1
                         : equal.sizes[0] == 0  ? equal.sizes[inode + 1] - row
                                                : equal.sizes[inode];
      if (height < 1 || height > tallest_inode || row + height > a.rows) return false;
      const Int at = diagonal_[inode] = diagonal_of_sorted_row(a, row);
      if (at < 0 || at + height > a.row_start[row + 1] || a.column[at + height - 1] != row + height - 1) return false;
      if (a.row_start[row + height] - a.row_start[row] != height * a.length(row)) return false;
      if (equal.sizes != nullptr) heights_[inode] = static_cast<std::uint8_t>(height);
      inverse_count += height * height;
      row += height;
    }
    inverses_.resize(inverse_count);
    return row == a.rows;
  }

  /// Takes new values or parameters. A block method needs omega = 1 and no shift. False if a diagonal block is nearly
  /// singular, or has a single entry smaller than `tiny`.
  bool invert_diagonal(const Matrix &a, Scalar omega, Scalar shift, double tiny) {
    omega_ = omega;
    copy_is_fresh_ = false;
    for (Int row = 0; row < a.pattern.rows && heights_.empty(); ++row) {
      const Scalar entry = a.values[diagonal_[row]];
      if (entry == Scalar{} || entry + shift == Scalar{}) return false;
      inverses_[row] = omega / (entry + shift);
    }
    Scalar *inverse = inverses_.data();
    for (std::size_t inode = 0, row = 0; inode < heights_.size(); row += heights_[inode++]) {
      const Scalar *const block = a.values + diagonal_[inode];
      const Int stride = a.pattern.length(static_cast<Int>(row));
      if (!with_height(heights_[inode], [&](auto n) { return invert_inode<n>(block, stride, tiny, inverse); }))
        return false;
      inverse += heights_[inode] * heights_[inode];
    }
    return true;
  }

  bool has_schedule() const { return !schedules_[0].runs.empty(); }
  /// Whether the schedules leave the rows waiting for each other.
  bool is_chain() const { return heights_.empty() && schedules_[0].is_chain() && schedules_[1].is_chain(); }

  InodeOrder faster_order(const CsrPattern<Int> &a) const {
    const auto inodes = static_cast<std::int64_t>(diagonal_.size());
    return nap::faster_order(inodes, a.entries() * inodes / static_cast<std::int64_t>(inverses_.size()), a.entries());
  }

  void make_schedule(const CsrPattern<Int> &a, InodeOrder order = InodeOrder::by_level) {
    schedules_ = {schedule_side(a, Side::lower, order), schedule_side(a, Side::upper, order)};
  }

  /// From now until `invert_diagonal`, the sweeps use the copy.
  void copy_values(const Matrix &a) {
    fill_copy(a, [](const Scalar &value) { return value; });
  }

  /// The same, in single precision. False, and there is no copy, if a value does not fit.
  bool copy_rounded_values(const Matrix &a) {
    Narrowing narrow;
    if constexpr (has_single_form<Scalar>) fill_copy(a, [&](double value) { return narrow(value); });
    return copy_is_fresh_ = has_single_form<Scalar> && narrow.all_fit();
  }

  bool is_rounded() const { return copy_is_fresh_ && value_bytes_ != sizeof(Scalar); }
  bool copy_is_fresh() const { return copy_is_fresh_; }
  void drop_copy() {
    schedules_ = {};
    values_ = {};
    runs_of_copy_ = {};
    copy_is_fresh_ = false;
  }

  /// Call before `run`, which allocates nothing.
  void reserve_work(const Matrix &a, const RelaxationSteps &steps) {
    if (!steps.zero_guess || steps.iterations > 1) work_.resize(a.pattern.rows);
  }

  void run(const SweepKernels<Int, Scalar> &kernels, const Matrix &a, const RelaxationSteps &steps, const Scalar *b,
           Scalar *x) {
    const auto sweep = [&](Side side, const SweepOperands<Scalar> &v) {
      const int s = static_cast<int>(side);
      const auto copy_as = [&](auto stored) {
        return schedules_[s].with(runs_of_copy_[s], static_cast<const decltype(stored) *>(values_[s].get()), true);
      };
      if (is_rounded()) kernels.scheduled_single(copy_as(float{}), v);
      else if (copy_is_fresh_) kernels.scheduled(copy_as(Scalar{}), v);
      else kernels.in_place(split(a), side, v);
    };
    const Scalar one{1};
    Scalar *const work = work_.data();
    const auto sweep_from_guess = [&](Side side) {
      const SweepOperands<Scalar> subtraction{SweepStep::subtract, b, x, work};
      const SweepOperands<Scalar> rest{omega_ == one ? SweepStep::solve : SweepStep::relax, work, x, x, one - omega_};
      if (!copy_is_fresh_) return kernels.both_in_place(split(a), side, subtraction, rest);
      sweep(opposite(side), subtraction);
      sweep(side, rest);
    };
    const Side first = steps.forward ? Side::lower : Side::upper;
    for (std::int64_t iteration = 0; iteration < steps.iterations; ++iteration) {
      const bool from_zero = steps.zero_guess && iteration == 0;
      if (from_zero) sweep(first, {SweepStep::solve, b, x, x});
      else sweep_from_guess(first);
      if (!steps.forward || !steps.backward) continue;
      // Where it can, the backward sweep takes the lower triangle's part from the x of the forward sweep.
      if (from_zero) {
        sweep(Side::upper, {SweepStep::correct, nullptr, x, x, one + one - omega_});
      } else if (omega_ == one) {
        for (std::size_t i = 0; i < work_.size(); ++i) work[i] = b[i] - work[i];
        sweep(Side::upper, {SweepStep::relax, work, x, x, one});
      } else {
        sweep_from_guess(Side::upper);
      }
    }
  }

  SplitMatrix<Int, Scalar> split(const Matrix &a) const {
    return {a,
            static_cast<Int>(diagonal_.size()),
            heights_.empty() ? nullptr : heights_.data(),
            diagonal_.data(),
            inverses_.data(),
            inverses_.data() + inverses_.size()};
  }

  std::size_t bytes() const {
    std::size_t total = diagonal_.size() * sizeof(Int) + (inverses_.size() + work_.size()) * sizeof(Scalar);
    for (const int s : {0, 1}) {
      total += schedules_[s].bytes() + runs_of_copy_[s].size() * sizeof(InodeRun) + (values_[s] ? copy_bytes_[s] : 0);
    }
    return total;
  }

 private:
  /// The rows of a stencil with constant coefficients keep their values once. Divides a run that has one list by its
  /// `values`, closes those up, and returns their new end.
  template <class Stored>
  static Stored *share_repeated_rows(const InodeRun &run, Stored *values, std::vector<InodeRun> &parts) {
    // A run of its own must repay the change of loop.
    constexpr std::int32_t fewest_shared = 8;
    const std::ptrdiff_t of_row = run.length + 1;
    Stored *to = values;
    for (std::int32_t first = 0, end = 0; first < run.inodes; first = end) {
      const Stored *const row = values + first * of_row;
      const auto is_same = [&](std::int32_t other) {
        return std::memcmp(static_cast<const void *>(row), values + other * of_row, of_row * sizeof(Stored)) == 0;
      };
      for (end = first + 1; end < run.inodes && is_same(end);) ++end;
      const bool shares = end - first >= fewest_shared;
      if (shares || first == 0 || parts.back().shares_values) parts.push_back({0, 1, run.length, run.list, shares});
      parts.back().inodes += end - first;
      for (std::ptrdiff_t k = 0; k < (shares ? 1 : end - first) * of_row; ++k) *to++ = row[k];
    }
    return to;
  }

  template <class Encode>
  void fill_copy(const Matrix &a, Encode encode) {
    using Stored = decltype(encode(Scalar{}));
    if (std::exchange(value_bytes_, sizeof(Stored)) != sizeof(Stored)) values_ = {};
    // For each inode, at its first row: its number, and where its inverse starts.
    std::vector<std::array<std::int32_t, 2>> places(heights_.empty() ? 0 : a.pattern.rows);
    for (std::int32_t inode = 0, row = 0, start = 0; inode < static_cast<std::int32_t>(heights_.size()); ++inode) {
      places[row] = {inode, start};
      row += heights_[inode];
      start += heights_[inode] * heights_[inode];
    }
    const bool may_share = heights_.empty() && repeats_values(a.pattern, a.values);
    for (const Side side : {Side::lower, Side::upper}) {
      const int s = static_cast<int>(side);
      const std::size_t most = (term_counts_[s] + inverses_.size()) * sizeof(Stored);
      if (!values_[s]) values_[s] = may_share ? reserve_aligned(most) : allocate_aligned(most);
      auto *const copy = static_cast<Stored *>(values_[s].get());
      Stored *to = copy;
      const auto copy_inode = [&](std::size_t i, auto n) {
        const std::int32_t row = schedules_[s].rows[i];
        const std::ptrdiff_t length = schedules_[s].offsets[schedules_[s].lists[i]];
        const auto [inode, start] = places.empty() ? std::array{row, row} : places[row];
        const Scalar *const from = a.values + diagonal_[inode] + (side == Side::lower ? -length : n);
        const std::ptrdiff_t stride = n > 1 ? a.pattern.length(row) : 0;
        for (std::ptrdiff_t k = 0; k < length; ++k) {
          for (int r = 0; r < n; ++r) *to++ = encode(from[r * stride + (is_reversed(side, n) ? length - 1 - k : k)]);
        }
        for (int k = 0; k < n * n; ++k) *to++ = encode(inverses_[start + k]);
      };
      std::vector<InodeRun> &runs = runs_of_copy_[s];
      std::size_t i = 0;
      runs.clear();
      for (const InodeRun &run : schedules_[s].runs) {
        Stored *const first = to;
        with_height(run.height, [&](auto n) {
          for (const std::size_t end = i + run.inodes; i < end; ++i) copy_inode(i, n);
        });
        if (may_share && run.list >= 0) to = share_repeated_rows(run, first, runs);
        else runs.push_back(run);
      }
      copy_bytes_[s] = may_share ? (to - copy) * sizeof(Stored) : most;
    }
    copy_is_fresh_ = true;
  }

  template <int n>
  static bool invert_inode(const Scalar *block, std::ptrdiff_t stride, double tiny, Scalar *inverse) {
    double size = 0;
    for (int i = 0; i < n * n; ++i) size += magnitude(inverse[i] = block[i % n * stride + i / n]);
    const double limit = n == 1 ? tiny : tiny * size;
    return invert_block<n, true>(inverse,
                                 [&](const Scalar &, double largest) { return std::isgreater(largest, limit); });
  }

  SweepSchedule schedule_side(const CsrPattern<Int> &a, Side side, InodeOrder order) {
    const bool down = side == Side::lower;
    const std::size_t inodes = diagonal_.size();
    SweepScheduler scheduler(side, order, a.rows, inodes);
    scheduler.expect_columns(a.entries() / 2);
    std::size_t terms = 0;
    Int row = down ? 0 : a.rows;
    for (std::size_t turn = 0; turn < inodes; ++turn) {
      const std::size_t inode = down ? turn : inodes - 1 - turn;
      const int height = heights_.empty() ? 1 : heights_[inode];
      row -= down ? 0 : height;
      const Int first = down ? a.row_start[row] : diagonal_[inode] + height;
      const auto length = static_cast<std::int32_t>((down ? diagonal_[inode] : a.row_start[row + 1]) - first);
      scheduler.add(static_cast<std::int32_t>(row), height, a.column + first, length);
      terms += static_cast<std::size_t>(length) * height;
      row += down ? height : 0;
    }
    term_counts_[static_cast<int>(side)] = terms;
    return scheduler.finish();
  }

  std::vector<std::uint8_t> heights_;
  std::vector<Int> diagonal_;
  std::vector<Scalar> inverses_, work_;
  Scalar omega_{1};
  /// By side.
  std::array<SweepSchedule, 2> schedules_;
  std::array<std::size_t, 2> term_counts_{}, copy_bytes_{};
  std::array<AlignedMemory, 2> values_;
  /// Those of the schedule, divided where rows share their values.
  std::array<std::vector<InodeRun>, 2> runs_of_copy_;
  std::size_t value_bytes_ = sizeof(Scalar);
  bool copy_is_fresh_ = false;
};

}  // namespace nap
