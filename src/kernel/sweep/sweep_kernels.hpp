// Include this only in a file that is compiled once for each instruction set.
#pragma once

#include "kernel/simd/single.hpp"
#include "kernel/sweep/inode_arithmetic.hpp"

namespace nap {

/// The operands are passed by value, so that no store to y makes the compiler load them again.
template <class Int, class Target>
class Sweeps {
 public:
  using Scalar = typename Target::Scalar;
  using Operands = SweepOperands<Scalar>;
  using Split = SplitMatrix<Int, Scalar>;

  static void in_place(const Split &a, Side side, const Operands &v) {
    with_step(v.step, [&](auto step) {
      if (side == Side::lower) in_order<step, Side::lower>(a, v);
      else in_order<step, Side::upper>(a, v);
    });
  }

  static void both_in_place(const Split &a, Side side, const Operands &subtraction, const Operands &v) {
    const auto sweep = [&](auto step) {
      if (side == Side::lower) in_order<step, Side::lower>(a, v, subtraction);
      else in_order<step, Side::upper>(a, v, subtraction);
    };
    if (v.step == SweepStep::solve) sweep(StepConstant<SweepStep::solve>{});
    else sweep(StepConstant<SweepStep::relax>{});
  }

  static void scheduled(const ScheduledTriangle<Scalar> &t, const Operands &v) {
    with_step(v.step, [&](auto step) { by_runs<step>(t, v); });
  }

  static void scheduled_single(const ScheduledTriangle<float> &t, const Operands &v) {
    if constexpr (has_single_form<Scalar>) {
      if (v.step == SweepStep::scale_first) by_runs<SweepStep::scale_first>(t, v);
      else with_step(v.step, [&](auto step) { by_runs<step>(t, v); });
    }
  }

 private:
  template <SweepStep step>
  using StepConstant = std::integral_constant<SweepStep, step>;
  template <int height>
  using Height = std::integral_constant<int, height>;

  template <class Work>
  static NAP_INLINE void with_step(SweepStep step, Work work) {
    if (step == SweepStep::subtract) work(StepConstant<SweepStep::subtract>{});
    else if (step == SweepStep::solve) work(StepConstant<SweepStep::solve>{});
    else if (step == SweepStep::relax) work(StepConstant<SweepStep::relax>{});
    else work(StepConstant<SweepStep::correct>{});
  }

  template <SweepStep step, Side side, int height>
  static NAP_INLINE void inode_in_place(const Split &a, const Operands &v, std::ptrdiff_t inode, std::ptrdiff_t row,
                                        const Scalar *inverse) {
    using Column = ShortVector<Target, height>;
    const std::ptrdiff_t start = a.matrix.pattern.row_start[row];
    const std::ptrdiff_t end = a.matrix.pattern.row_start[row + 1];
    const std::ptrdiff_t first = side == Side::lower ? start : a.diagonal[inode] + height;
    const std::ptrdiff_t last = side == Side::lower ? a.diagonal[inode] : end;
    const auto term = [&](std::ptrdiff_t i) NAP_INLINE_LAMBDA {
      const std::ptrdiff_t k = is_reversed(side, height) ? last - 1 - i : first + i;
      return Column::load_strided(a.matrix.values + k, end - start) * Column::repeat(v.x + a.matrix.pattern.column[k]);
    };
    sweep_inode<Target, height, step>(v, row, last - first, term, inverse);
  }

  /// As many values as the inode has, some way ahead of it. Its rows are read side by side, which the hardware
  /// misjudges.
  template <Side side, int height>
  static NAP_INLINE void prefetch_inode(const Split &a, std::ptrdiff_t row) {
    constexpr std::ptrdiff_t per_line = 64 / sizeof(Scalar), ahead = (side == Side::lower ? 32 : -32) * per_line;
    const Int *const starts = a.matrix.pattern.row_start + row;
    for (std::ptrdiff_t k = starts[0]; k < starts[height]; k += per_line)
      __builtin_prefetch(a.matrix.values + k + ahead);
    __builtin_prefetch(a.matrix.pattern.column + starts[0] + ahead);
    __builtin_prefetch(a.matrix.pattern.column + starts[0] + ahead + 16);
  }

  /// With a `subtraction`, each inode first makes that with the other triangle, whose x the sweep has not yet reached.
  template <SweepStep step, Side side, class... Subtraction>
  static void in_order(const Split a, const Operands v, const Subtraction... subtraction) {
    constexpr bool down = side == Side::lower;
    const auto visit = [&](auto height, std::ptrdiff_t inode, std::ptrdiff_t row,
                           const Scalar *inverse) NAP_INLINE_LAMBDA {
      if constexpr (sizeof...(Subtraction) > 0) prefetch_inode<side, height>(a, row);
      (inode_in_place<SweepStep::subtract, opposite(side), height>(a, subtraction, inode, row, inverse), ...);
      inode_in_place<step, side, height>(a, v, inode, row, inverse);
    };
    if (a.heights == nullptr) {
      for (std::ptrdiff_t turn = 0; turn < a.inodes; ++turn) {
        const std::ptrdiff_t row = down ? turn : a.inodes - 1 - turn;
        visit(Height<1>{}, row, row, a.inverses + row);
      }
      return;
    }
    std::ptrdiff_t row = down ? 0 : a.matrix.pattern.rows;
    const Scalar *inverse = down ? a.inverses : a.inverses_end;
    for (std::ptrdiff_t turn = 0; turn < a.inodes; ++turn) {
      const std::ptrdiff_t inode = down ? turn : a.inodes - 1 - turn;
      const std::ptrdiff_t height = a.heights[inode];
      row -= down ? 0 : height;
      inverse -= down ? 0 : height * height;
      if (height == 1) visit(Height<1>{}, inode, row, inverse);
      else if (height == 2) visit(Height<2>{}, inode, row, inverse);
      else if (height == 3) visit(Height<3>{}, inode, row, inverse);
      else if (height == 4) visit(Height<4>{}, inode, row, inverse);
      else visit(Height<5>{}, inode, row, inverse);
      row += down ? height : 0;
      inverse += down ? height * height : 0;
    }
  }

  template <SweepStep step, class Stored>
  static void by_runs(ScheduledTriangle<Stored> t, const Operands &v) {
    for (const InodeRun *run = t.first_run; run != t.last_run; t.rows += run->inodes, t.lists += run->inodes, ++run) {
      static_assert(longest_unrolled_row == 4);
      if (run->length == 0) t.values = short_rows<step, 0>(t, *run, v);
      else if (run->length == 1) t.values = short_rows<step, 1>(t, *run, v);
      else if (run->length == 2) t.values = short_rows<step, 2>(t, *run, v);
      else if (run->length == 3) t.values = short_rows<step, 3>(t, *run, v);
      else if (run->length == 4) t.values = short_rows<step, 4>(t, *run, v);
      else if (run->height == 1) t.values = any_inodes<step, 1>(t, *run, v);
      else if (run->height == 2) t.values = any_inodes<step, 2>(t, *run, v);
      else if (run->height == 3) t.values = any_inodes<step, 3>(t, *run, v);
      else if (run->height == 4) t.values = any_inodes<step, 4>(t, *run, v);
      else t.values = any_inodes<step, 5>(t, *run, v);
    }
  }

  /// The hardware's own prefetching stops at every page.
  static NAP_INLINE void prefetch_after(const void *values) {
    __builtin_prefetch(static_cast<const char *>(values) + 1024);
  }

  /// Rows of one length. If they share a list, as in a stencil, it stays in registers. Returns the end of their values.
  template <SweepStep step, int length, class Stored>
  static const Stored *short_rows(const ScheduledTriangle<Stored> &t, InodeRun run, const Operands v) {
    using Column = ShortVector<Target, 1>;
    const Stored *values = t.values;
    const std::int32_t *const rows = t.rows;
    // A schedule jumps about in the vectors, and the hardware's prefetching cannot follow.
    constexpr std::ptrdiff_t ahead = 192;
    const bool prefetches = t.has_long_vectors && t.end_of_rows - rows >= run.inodes + ahead;
    const std::ptrdiff_t of_row = length + (t.has_inverses ? 1 : 0), stride = run.shares_values ? 0 : of_row;
    const auto sweep_row = [&](std::ptrdiff_t i, const auto *offsets) NAP_INLINE_LAMBDA {
      const std::ptrdiff_t row = rows[i];
      if (prefetches && step != SweepStep::correct) __builtin_prefetch(v.b + rows[i + ahead]);
      if (prefetches) __builtin_prefetch(v.y + rows[i + ahead]);
      const Scalar *const near = v.x + row;
      const auto term = [&](std::ptrdiff_t k)
                            NAP_INLINE_LAMBDA { return Column::load(values + k) * Column::load(near + offsets[k]); };
      prefetch_after(values);
      sweep_inode<Target, 1, step>(v, row, length, term, values + length);
      values += stride;
    };
    if (run.list < 0) {
      const std::int32_t *const lists = t.lists, *const offsets = t.offsets + 1;
      for (std::ptrdiff_t i = 0; i < run.inodes; ++i) sweep_row(i, offsets + lists[i]);
      return values;
    }
    std::ptrdiff_t shared[length + 1] = {};
    for (int k = 0; k < length; ++k) shared[k] = t.offsets[run.list + 1 + k];
    for (std::ptrdiff_t i = 0; i < run.inodes; ++i) sweep_row(i, shared);
    return values + (of_row - stride);
  }

  template <SweepStep step, int height, class Stored>
  static const Stored *any_inodes(const ScheduledTriangle<Stored> &triangle, InodeRun run, const Operands v) {
    using Column = ShortVector<Target, height>;
    constexpr std::ptrdiff_t per_line = 64 / sizeof(Stored);
    const ScheduledTriangle<Stored> t = triangle;
    const Stored *values = t.values;
    for (std::ptrdiff_t i = 0; i < run.inodes; ++i) {
      const std::int32_t *const offsets = t.offsets + t.lists[i] + 1;
      const std::ptrdiff_t length = offsets[-1];
      const Scalar *const near = v.x + t.rows[i];
      const auto term = [&](std::ptrdiff_t k) NAP_INLINE_LAMBDA {
        return Column::load(values + k * height) * Column::repeat(near + offsets[k]);
      };
      const Stored *const inverse = values + length * height;
      const Stored *const end = inverse + (t.has_inverses ? height * height : 0);
      prefetch_after(values);
      prefetch_after(offsets);
      // A loop of each row's length would be mispredicted.
      constexpr std::ptrdiff_t lines = height == 1 ? 4 : 1;
      for (std::ptrdiff_t line = 1; line < lines; ++line) prefetch_after(values + line * per_line);
      if (height == 1) prefetch_after(offsets + 16);
      for (const Stored *line = values + lines * per_line; line < end; line += per_line) prefetch_after(line);
      sweep_inode<Target, height, step>(v, t.rows[i], length, term, inverse);
      values = end;
    }
    return values;
  }
};

template <class Int, class Target>
constexpr SweepKernels<Int, typename Target::Scalar> make_sweep_kernels() {
  return {Sweeps<Int, Target>::in_place, Sweeps<Int, Target>::both_in_place, Sweeps<Int, Target>::scheduled,
          Sweeps<Int, Target>::scheduled_single};
}

}  // namespace nap
