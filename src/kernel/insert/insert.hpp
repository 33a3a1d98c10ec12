// Adding a dense block, such as an element's matrix, to entries that a sparse matrix already has.
//
// Entries are taken row by row and, in a row, from left to right. That is PETSc's order, so repeated indices give
// PETSc's sums.
#pragma once

#include "kernel/spmv/csr.hpp"

namespace nap {

/// The most rows, and columns, of a block.
constexpr int largest_inserted_block = 256;

/// Rows and columns are local. Those with negative numbers are skipped.
template <class Int, class Scalar>
struct DenseBlock {
  int height, width;
  const Int *rows;
  /// It has room for `largest_inserted_block` numbers, which are initialised up to the next multiple of 16.
  const Int *columns;
  /// By rows.
  const Scalar *values;
  bool adds;
  /// Above one, the indices and the pattern count square blocks of this size, which the matrix stores by columns.
  int block_size = 1;
};

template <class Int, class Scalar>
struct InsertKernels {
  /// The pattern's rows ascend. Stops before the first row that lacks an entry or is too long to search in this way,
  /// and returns the number of rows before it.
  int (*insert)(const CsrPattern<Int> &, Scalar *values, const DenseBlock<Int, Scalar> &);
};

}  // namespace nap
