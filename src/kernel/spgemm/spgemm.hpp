// Sparse times sparse, on one rank.
//
// A rank's rows of the right operand, and those that it has fetched, are first put into one matrix (joined_rows.hpp).
// local_spgemm.hpp forms A B, transpose(A) B and transpose(P) A P from such matrices, with the patterns that
// spgemm_pattern.hpp finds and the kernel that is declared here. sums.hpp adds matrices that have different patterns.
//
// There is one order of arithmetic. An entry starts from zero, and takes its terms one at a time in the order in which
// the left operand's row is stored; a transposed operand's rows ascend. Dense blocks change the time alone.
#pragma once

#include "kernel/spmv/spmv.hpp"

namespace nap {

/// The left operand's blocks are `rows` by `inner`, and the right one's `inner` by `columns`.
struct BlockShape {
  int rows = 1, inner = 1, columns = 1;

  constexpr bool is_scalar() const { return rows * inner * columns == 1; }
  /// Square blocks, and those of elasticity in two and three dimensions.
  constexpr bool has_kernel() const {
    return (inner == columns && inner >= 2 && inner <= 6) || (inner == 2 && columns == 3) ||
           (inner == 3 && columns == 6);
  }
};

/// Patterns here have one entry for each block. Values lie as in the matrix of scalars, row after row.
template <class Int, class Scalar>
struct LeftOperand {
  /// Side by side: the first column of the second meets the right operand's row `parts[0].pattern.columns`.
  CsrMatrix<Int, Scalar> parts[2];
  /// Not null if the first part is a transpose, whose values are still those of the original. For each block, where it
  /// starts in them.
  const Int *source = nullptr;
  const Int *source_row_start = nullptr;
};

/// Where the rows of a product from `first_row` to before `end_row` go. Their entries with columns from `first_own` to
/// before `end_own` fill `own`, in the order of the pattern, and the rest fill `other`.
template <class Int, class Scalar>
struct SpgemmTarget {
  CsrPattern<Int> pattern;
  Int first_row, end_row;
  Int first_own, end_own;
  Scalar *own, *other;
};

template <class Int, class Scalar>
struct SpgemmKernels {
  /// `work` is zero before and after. It has room for one row of blocks with all columns.
  void (*multiply)(BlockShape, const LeftOperand<Int, Scalar> &, const CsrMatrix<Int, Scalar> &right,
                   const SpgemmTarget<Int, Scalar> &, Scalar *work);
};

}  // namespace nap
