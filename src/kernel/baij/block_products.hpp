// A sum starts from the addend, or from zero, and takes one block at a time, in the order in which they are stored.
#pragma once

#include "kernel/baij/dense_block.hpp"
#include "kernel/baij/lookahead.hpp"

namespace nap {

template <class Int, class Target>
class BaijProducts {
 public:
  using Scalar = typename Target::Scalar;
  using Matrix = BaijMatrix<Int, Scalar>;

  static void multiply(const Matrix &a, const Scalar *x, const Scalar *addend, Scalar *y) {
    with_block_of_size<Target>(a.block_size, [&](auto block) { multiply_rows(block, a, x, addend, y); });
  }
  static void add_transposed(const Matrix &a, const Scalar *x, Scalar *y) {
    with_block_of_size<Target>(a.block_size, [&](auto block) { scatter_rows<false>(block, a, x, y); });
  }
  static void add_symmetric(const Matrix &a, const Scalar *x, Scalar *y) {
    with_block_of_size<Target>(a.block_size, [&](auto block) { scatter_rows<true>(block, a, x, y); });
  }

 private:
  template <class Block>
  __attribute__((noinline)) static void multiply_rows(Block block, const Matrix a, const Scalar *x,
                                                      const Scalar *addend, Scalar *y) {
    const Lookahead<Target, Block> ahead(block, a.values, a.value_count());
    for (std::ptrdiff_t row = 0; row < a.pattern.rows; ++row) {
      const std::ptrdiff_t end = a.pattern.row_start[row + 1];
      ahead.begin_row(a.pattern.row_start[row], end);
      auto sum = addend ? block.load(addend + row * block.size) : block.zero();
      for (std::ptrdiff_t k = a.pattern.row_start[row]; k < end; ++k) {
        ahead.begin_block(k);
        block.add(sum, a.values + k * block.area, x + a.pattern.column[k] * block.size);
      }
      sum.store(y + row * block.size);
    }
  }

  /// Up to size 7, PETSc reads only the upper triangle of a symmetric matrix's diagonal block.
  template <class Block>
  static NAP_INLINE void add_diagonal(Block block, typename Block::Vector &sum, const Scalar *values, const Scalar *x) {
    if constexpr (Block::most > 7) {
      block.add(sum, values, x);
    } else {
      const auto mirrored = [&](std::ptrdiff_t c) NAP_INLINE_LAMBDA {
        std::ptrdiff_t offsets[Block::size];
#pragma GCC unroll 8
        for (std::ptrdiff_t r = 0; r < block.size; ++r) offsets[r] = r < c ? c * block.size + r : r * block.size + c;
        return Block::Vector::gather(values, offsets);
      };
      sum = sum + block.combine(mirrored, x);
    }
  }

  template <bool is_symmetric, class Block>
  __attribute__((noinline)) static void scatter_rows(Block block, const Matrix a, const Scalar *x, Scalar *y) {
    const Lookahead<Target, Block> ahead(block, a.values, a.value_count());
    for (std::ptrdiff_t row = 0; row < a.pattern.rows; ++row) {
      const std::ptrdiff_t end = a.pattern.row_start[row + 1];
      ahead.begin_row(a.pattern.row_start[row], end);
      std::ptrdiff_t k = a.pattern.row_start[row];
      // The compiler keeps a copy in registers, because no store to y can change it.
      Scalar own[Block::most];
      block.load(x + row * block.size).store(own);
      auto sum = is_symmetric ? block.load(y + row * block.size) : block.zero();
      if (is_symmetric && k < end && a.pattern.column[k] == row) {
        ahead.begin_block(k);
        add_diagonal(block, sum, a.values + k++ * block.area, x + row * block.size);
      }
      for (; k < end; ++k) {
        const std::ptrdiff_t column = a.pattern.column[k] * block.size;
        ahead.begin_block(k);
        if (is_symmetric) block.add(sum, a.values + k * block.area, x + column);
        add_transposed_block<Target>(block, a.values + k * block.area, own, y + column);
      }
      if (is_symmetric) sum.store(y + row * block.size);
    }
  }
};

}  // namespace nap
