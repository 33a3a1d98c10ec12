// The one loop behind SOR and both halves of a triangular solve.
#pragma once

#include "kernel/baij/dense_block.hpp"
#include "kernel/baij/lookahead.hpp"

namespace nap {

template <class Int, class Target>
class BaijSweeps {
 public:
  using Scalar = typename Target::Scalar;
  using Matrix = BaijMatrix<Int, Scalar>;
  using Pass = BlockPass<Int, Scalar>;

  static void sweep(const Matrix &a, const Pass &pass) {
    with_block_of_size<Target>(a.block_size, [&](auto block) {
      pass.is_backward ? sweep_rows<true>(block, a, pass) : sweep_rows<false>(block, a, pass);
    });
  }

 private:
  static NAP_INLINE std::ptrdiff_t place(const Int *places, std::ptrdiff_t row) { return places ? places[row] : row; }

  template <bool is_backward, class Block>
  __attribute__((noinline)) static void sweep_rows(Block block, const Matrix a, const Pass pass) {
    constexpr std::ptrdiff_t step = is_backward ? -1 : 1;
    const std::ptrdiff_t rows = a.pattern.rows, start = is_backward ? rows - 1 : 0;
    // A factor's upper triangle is stored backwards.
    const Lookahead<Target, Block> ahead(block, a.values, pass.has_gaps ? 0 : pass.value_count,
                                         is_backward && !pass.place_of_inverse,
                                         is_backward && pass.place_of_inverse && pass.value_count > 64 * rows);
    const std::ptrdiff_t distance =
        pass.has_gaps && 4 * pass.value_count >= fewest_uncached_values ? 1 + 256 * rows / pass.value_count : rows;
    // A short row would wait for the last one's result to pass through memory.
    auto previous = block.zero();
    for (std::ptrdiff_t row = start, left = rows; left > 0; row += step, --left) {
      const std::ptrdiff_t own = row * block.size, later = row + step * distance;
      std::ptrdiff_t k = is_backward ? pass.end[row] - 1 : pass.first[row],
                     end = is_backward ? pass.first[row] - 1 : pass.end[row];
      ahead.begin_row(pass.first[row], pass.end[row] + (pass.place_of_inverse ? 1 : 0));
      if (left > distance) ahead.fetch(pass.first[later], pass.end[later]);
      const bool needs_previous = Block::most <= 4 && k != end && a.pattern.column[end - step] == row - step;
      if (needs_previous) end -= step;
      auto sum = block.load(pass.b + place(pass.place_in_b, row) * block.size);
      for (; k != end; k += step) {
        ahead.begin_block(k);
        block.subtract(sum, a.values + k * block.area, pass.x + a.pattern.column[k] * block.size);
      }
      if (needs_previous) {
        Scalar entries[Block::most];
        previous.store(entries);
        block.subtract(sum, a.values + k * block.area, entries);
      }
      if (pass.residuals) sum.store(pass.residuals + own);
      if (pass.inverses) {
        const Scalar *const inverse = pass.inverses + place(pass.place_of_inverse, row) * block.area;
        Scalar residual[Block::most];
        if (pass.place_of_inverse) ahead.begin_block(pass.place_of_inverse[row]);
        sum.store(residual);
        if constexpr (Block::most <= largest_tuned_block) {
          sum = block.times(inverse, residual);
          if (pass.corrects) sum = block.load(pass.x + own) + sum;
        } else {
          sum = pass.corrects ? block.load(pass.x + own) : block.zero();
          block.add(sum, inverse, residual);
        }
      }
      sum.store(pass.x + own);
      if (Block::most <= 4) previous = sum;
      if (pass.copy) sum.store(pass.copy + pass.place_in_copy[row] * block.size);
    }
  }
};

}  // namespace nap
