// The numeric phase of a block ILU, row by row. Only the diagonal blocks are pivoted, each within itself.
#pragma once

#include <cmath>
#include <limits>

#include "kernel/baij/dense_block.hpp"

namespace nap {

template <class Int, class Target>
class BaijElimination {
 public:
  using Scalar = typename Target::Scalar;
  using Matrix = BaijMatrix<Int, Scalar>;
  using Factor = BlockFactor<Int, Scalar>;

  static EliminationResult eliminate(const Matrix &a, const Factor &factor, Int *places) {
    return with_block_of_size<Target, false>(a.block_size,
                                             [&](auto block) { return by_rows(block, a, factor, places); });
  }

 private:
  static NAP_INLINE double magnitude(const Scalar &value) {
    if constexpr (ScalarTraits<Scalar>::components == 2)
      return __builtin_fabs(value.real()) + __builtin_fabs(value.imag());
    else if constexpr (ScalarTraits<Scalar>::vectorised) return __builtin_fabs(value);
    else return 0;
  }

  template <class Block>
  static NAP_INLINE void copy(Block block, const Scalar *from, Scalar *to) {
#pragma GCC unroll 8
    for (std::ptrdiff_t c = 0; c < block.size; ++c) block.load(from + c * block.size).store(to + c * block.size);
  }

  /// Gauss and Jordan's method in place, by columns, with the largest entry of each row as its pivot. False if one is
  /// zero or not a number.
  template <class Block>
  static NAP_INLINE bool invert(Block block, Scalar *values) {
    using Vector = typename Block::Vector;
    const auto column = [&](std::ptrdiff_t c) NAP_INLINE_LAMBDA { return values + c * block.size; };
    std::ptrdiff_t swapped_with[Block::most];
    for (std::ptrdiff_t p = 0; p < block.size; ++p) {
      std::ptrdiff_t &best = swapped_with[p] = p;
      for (std::ptrdiff_t c = p + 1; c < block.size; ++c)
        best = magnitude(column(c)[p]) > magnitude(column(best)[p]) ? c : best;
      if (!__builtin_isgreater(magnitude(column(best)[p]), 0.0)) return false;
      for (std::ptrdiff_t r = 0; r < block.size && best != p; ++r) std::swap(column(p)[r], column(best)[r]);
      const Scalar one = 1, reciprocal = one / column(p)[p];
      const Vector scaled =
          Vector::select(1 << p, Vector::repeat(&one), block.load(column(p))) * Vector::repeat(&reciprocal);
      for (std::ptrdiff_t c = 0; c < block.size; ++c) {
        if (c != p)
          (Vector::select(1 << p, {}, block.load(column(c))) - scaled * Vector::repeat(column(c) + p)).store(column(c));
      }
      scaled.store(column(p));
    }
    for (std::ptrdiff_t p = block.size - 1; p >= 0; --p) {
      for (std::ptrdiff_t c = 0; c < block.size && swapped_with[p] != p; ++c)
        std::swap(column(c)[p], column(c)[swapped_with[p]]);
    }
    return true;
  }

  /// Returns the sensitivity, which no scaling of rows or columns changes. `original` is the block before elimination.
  template <class Block>
  static NAP_INLINE double invert_diagonal(Block block, const Scalar *original, Scalar *values) {
    Scalar eliminated[Block::most * Block::most];
    copy(block, values, eliminated);
    if (!invert(block, values)) return std::numeric_limits<double>::infinity();
    double total = 0;
    for (std::ptrdiff_t c = 0; c < block.size; ++c) {
      double sum = 0;
      for (std::ptrdiff_t r = 0, i = c * block.size; r < block.size; ++r, ++i)
        sum += (magnitude(original[i]) + magnitude(eliminated[i])) * magnitude(values[r * block.size + c]);
      total += sum;
    }
    return total;
  }

  /// Lays the matrix's row into the factor's, and notes the place of each column.
  template <class Block>
  static NAP_INLINE void load_row(Block block, const Matrix &a, const Factor &f, Int row, Int *places) {
    for_each_block(f, row, [&](std::ptrdiff_t k) NAP_INLINE_LAMBDA {
      places[f.column[k]] = static_cast<Int>(k);
      for (std::ptrdiff_t c = 0; c < block.size; ++c) block.zero().store(f.values + k * block.area + c * block.size);
    });
    const Int source = f.source_row ? f.source_row[row] : row;
    for (std::ptrdiff_t k = a.pattern.row_start[source]; k < a.pattern.row_start[source + 1]; ++k) {
      const Int place = places[f.factor_column ? f.factor_column[a.pattern.column[k]] : a.pattern.column[k]];
      if (place >= 0) copy(block, a.values + k * block.area, f.values + place * block.area);
    }
  }

  template <class Visit>
  static NAP_INLINE void for_each_block(const Factor &f, Int row, Visit visit) {
    for (std::ptrdiff_t k = f.lower_start[row], end = f.lower_start[row + 1]; k < end; ++k) visit(k);
    for (std::ptrdiff_t k = f.upper_start[row], end = f.diagonal[row]; k <= end; ++k) visit(k);
  }

  /// Turns a block into its multiplier, and subtracts that times the pivot's row. Returns the flops.
  template <class Block>
  static NAP_INLINE std::ptrdiff_t eliminate_block(Block block, const Factor &f, Int pivot, Scalar *lower,
                                                   const Int *places) {
    std::ptrdiff_t zeros = 0;
    while (zeros < block.area && lower[zeros] == Scalar{}) ++zeros;
    if (zeros == block.area) return 0;
    Scalar multiplier[Block::most * Block::most];
    const std::ptrdiff_t first = f.upper_start[pivot], diagonal = f.diagonal[pivot];
#pragma GCC unroll 8
    for (std::ptrdiff_t i = 0; i < block.area; i += block.size)
      block.times(lower, f.values + diagonal * block.area + i).store(multiplier + i);
    copy(block, multiplier, lower);
    for (std::ptrdiff_t k = first; k < diagonal; ++k) {
      if (places[f.column[k]] < 0) continue;
      Scalar *const to = f.values + places[f.column[k]] * block.area;
      for (std::ptrdiff_t i = 0; i < block.area; i += block.size)
        (block.load(to + i) - block.times(multiplier, f.values + k * block.area + i)).store(to + i);
    }
    return 2 * block.area * block.size * (diagonal - first + 1) - block.area;
  }

  template <class Block>
  static EliminationResult by_rows(Block block, const Matrix a, const Factor f, Int *places) {
    double sensitivity = 0;
    std::int64_t flops = 0;
    for (Int row = 0; row < f.rows; ++row) {
      Scalar *const diagonal = f.values + f.diagonal[row] * block.area;
      Scalar original[Block::most * Block::most];
      load_row(block, a, f, row, places);
      copy(block, diagonal, original);
      for (std::ptrdiff_t k = f.lower_start[row]; k < f.lower_start[row + 1]; ++k)
        flops += eliminate_block(block, f, f.column[k], f.values + k * block.area, places);
      for_each_block(f, row, [&](std::ptrdiff_t k) NAP_INLINE_LAMBDA { places[f.column[k]] = -1; });
      const double of_row = invert_diagonal(block, original, diagonal);
      if (!__builtin_isfinite(of_row)) return {of_row, 0};
      sensitivity = of_row > sensitivity ? of_row : sensitivity;
    }
    return {sensitivity, static_cast<double>(flops) + 4.0 / 3 * static_cast<double>(block.area * block.size * f.rows)};
  }
};

}  // namespace nap
