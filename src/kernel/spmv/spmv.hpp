// The local products: y = A x + addend, and its transpose.
//
// csr.hpp defines their order of arithmetic. tuned_product.hpp runs them on the matrix's own arrays, and the folder
// `sliced` on a copy that is laid out for vector instructions. Both give the same bits, so a caller may change over at
// any time.
#pragma once

#include "kernel/sliced/slices.hpp"
#include "kernel/spmv/csr.hpp"
#include "kernel/spmv/row_runs.hpp"

namespace nap {

/// A long product pauses to let messages move. This many values take some tens of microseconds, which is long beside a
/// call to MPI and short beside a large message.
constexpr std::size_t values_between_pauses = std::size_t{1} << 17;

/// A matrix with fewer values is likely to stay in the cache.
constexpr std::int64_t fewest_uncached_values = 1 << 20;

/// A matrix with its values.
template <class Int, class Scalar>
struct CsrMatrix {
  CsrPattern<Int> pattern;
  const Scalar *values = nullptr;
};

/// A dense matrix, stored by columns that start `stride` entries apart.
template <class Scalar>
struct Columns {
  Scalar *data;
  std::size_t stride;
};

/// The loops over a matrix's own rows.
enum class RowLoop {
  plain,
  paired,    ///< two rows side by side, so that their sums overlap
  streamed,  ///< prefetches every line of the arrays, in order
  runs,      ///< by the table of row_runs.hpp
};

/// The products for one instruction set. An addend may be null, or y.
template <class Int, class Scalar>
struct SpmvKernels {
  using Matrix = CsrMatrix<Int, Scalar>;

  /// y = A x + addend on the rows from `first` to before `last`, by any loop but `runs`.
  void (*multiply_rows)(const Matrix &, RowLoop, Int first, Int last, const Scalar *x, const Scalar *addend, Scalar *y);
  /// The same on the runs from `first` to before `last`, the first of which starts at `row`. Returns the next row.
  Int (*multiply_runs)(const Matrix &, const RowRun *first, const RowRun *last, Int row, const Scalar *x,
                       const Scalar *addend, Scalar *y);
  /// y += A x on the listed rows.
  void (*add_listed_rows)(const Matrix &, const Int *rows, Int count, const Scalar *x, Scalar *y);
  /// y += transpose(A) x, with the terms of the listed rows, or of `count` rows from `first` if there is no list.
  /// The loop is `plain` or `streamed`.
  void (*add_transposed)(const Matrix &, RowLoop, const Int *rows, Int first, Int count, const Scalar *x, Scalar *y);
  /// Y = A X, or Y += A X.
  void (*multiply_columns)(const Matrix &, Columns<const Scalar> x, Columns<Scalar> y, std::size_t count, bool add);
  /// Y = transpose(A) X
  void (*multiply_columns_transposed)(const Matrix &, Columns<const Scalar> x, Columns<Scalar> y, std::size_t count);
  /// Y = op(A) X, for at least `lanes / 2` columns. Groups of them are turned into rows in `work`, so that an entry of
  /// A meets one cache line and not one in each column. `work` has room for `lanes` scalars for each column of A.
  void (*multiply_columns_by_rows)(const Matrix &, bool transposed, Columns<const Scalar> x, Columns<Scalar> y,
                                   std::size_t count, Scalar *work);
  SliceKernel<Scalar> multiply_slices;
};

}  // namespace nap
