// Matrices of small dense blocks, on PETSc's own arrays: products, sweeps and incomplete factors.
//
// A block times a vector is the sum of its even columns' terms plus the sum of its odd ones', each from left to right.
// A sweep subtracts a row's blocks in the direction in which it runs, so that the row just done is needed last.
// block_products.hpp has the order of a product.
#pragma once

#include <cstdint>

#include "kernel/spmv/spmv.hpp"

namespace nap {

/// Sizes up to the first have kernels of their own. Beyond the second, PETSc's calls of BLAS are as fast.
constexpr int largest_tuned_block = 8, largest_block = 24;

/// The pattern has one entry for each block. A block's values are stored by columns.
template <class Int, class Scalar>
struct BaijMatrix : CsrMatrix<Int, Scalar> {
  int block_size = 1;

  std::int64_t value_count() const { return std::int64_t{this->pattern.entries()} * block_size * block_size; }
};

/// Calls `visit(row, column, value)` for each scalar that is stored.
template <class Int, class Scalar, class Visit>
void for_each_entry(const BaijMatrix<Int, Scalar> &a, Visit visit) {
  const std::ptrdiff_t size = a.block_size, area = size * size;
  for (std::ptrdiff_t row = 0; row < a.pattern.rows; ++row) {
    for (std::ptrdiff_t i = a.pattern.row_start[row] * area; i < a.pattern.row_start[row + 1] * area; ++i)
      visit(row * size + i % size, a.pattern.column[i / area] * size + i % area / size, a.values[i]);
  }
}

/// One pass over the rows of blocks. Each computes r = b - (its blocks times x), and then sets its own part of x.
template <class Int, class Scalar>
struct BlockPass {
  bool is_backward;
  /// For each row, its first block and the one after its last.
  const Int *first, *end;
  /// About so many scalars lie in those.
  std::int64_t value_count;
  /// Whether other blocks lie between those of two rows.
  bool has_gaps;
  const Scalar *b;
  Scalar *x;
  /// If these are null, x becomes r. Otherwise it becomes the row's inverse times r.
  const Scalar *inverses = nullptr;
  /// Null if the inverses are in the order of the rows.
  const Int *place_of_inverse = nullptr;
  /// Whether that is added to x.
  bool corrects = false;
  /// Null, or where r is kept.
  Scalar *residuals = nullptr;
  /// Null, or the row of b that each row reads.
  const Int *place_in_b = nullptr;
  /// Null, or an array that gets x too, in the rows `place_in_copy`.
  Scalar *copy = nullptr;
  const Int *place_in_copy = nullptr;
};

/// An incomplete LU factor as PETSc stores it. The rows of L come first, without their unit diagonal. Those of U follow
/// from the last to the first, each with the inverse of its diagonal block at its end.
template <class Int, class Scalar>
struct BlockFactor {
  Int rows = 0;
  const Int *column = nullptr;
  Scalar *values = nullptr;
  /// For each row. L's has one more, for the end of the last row.
  const Int *lower_start = nullptr, *upper_start = nullptr, *diagonal = nullptr;
  /// Null, or the matrix's row for each of the factor's, and the factor's column for each of the matrix's.
  const Int *source_row = nullptr, *factor_column = nullptr;
};

struct EliminationResult {
  /// By how much a relative change in a diagonal block's entries may be magnified in its inverse. It is not finite if a
  /// block is singular, and then the factor is unfinished.
  double sensitivity = 0;
  /// As PETSc counts them.
  double flops = 0;
};

/// For one instruction set, and block sizes from 2 to `largest_block`.
template <class Int, class Scalar>
struct BaijKernels {
  using Matrix = BaijMatrix<Int, Scalar>;

  /// y = A x + addend, which may be null, or y.
  void (*multiply)(const Matrix &, const Scalar *x, const Scalar *addend, Scalar *y);
  /// y += transpose(A) x
  void (*add_transposed)(const Matrix &, const Scalar *x, Scalar *y);
  /// y += A x, where the matrix holds the upper triangle of a symmetric A.
  void (*add_symmetric)(const Matrix &, const Scalar *x, Scalar *y);
  /// The pattern's starts are not used.
  void (*sweep)(const Matrix &, const BlockPass<Int, Scalar> &);
  /// Fills the factor's values. Blocks of the matrix outside its pattern are dropped. `places` has -1 for each row.
  /// Only for the tuned sizes.
  EliminationResult (*eliminate)(const Matrix &, const BlockFactor<Int, Scalar> &, Int *places);
};

}  // namespace nap
