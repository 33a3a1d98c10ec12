// Compressed sparse rows, as PETSc stores them, and the plain products that every fast one is tested against.
#pragma once

#include <cstddef>
#include <cstdint>

namespace nap {

/// Borrowed arrays. The columns of a row are sorted and distinct.
template <class Int>
struct CsrPattern {
  Int rows = 0;
  Int columns = 0;
  const Int *row_start = nullptr;
  const Int *column = nullptr;

  Int length(Int row) const { return row_start[row + 1] - row_start[row]; }
  Int entries() const { return rows > 0 ? row_start[rows] : 0; }
};

/// y += A x
template <class Int, class Scalar>
void multiply_add(const CsrPattern<Int> &a, const Scalar *values, const Scalar *x, Scalar *y) {
  for (Int row = 0; row < a.rows; ++row) {
    for (Int k = a.row_start[row]; k < a.row_start[row + 1]; ++k) y[row] += values[k] * x[a.column[k]];
  }
}

/// y += transpose(A) x
template <class Int, class Scalar>
void multiply_transposed_add(const CsrPattern<Int> &a, const Scalar *values, const Scalar *x, Scalar *y) {
  for (Int row = 0; row < a.rows; ++row) {
    for (Int k = a.row_start[row]; k < a.row_start[row + 1]; ++k) y[a.column[k]] += values[k] * x[row];
  }
}

/// A dense matrix, stored by columns that start `stride` entries apart.
template <class Scalar>
struct Columns {
  Scalar *data;
  std::size_t stride;

  Columns from(std::size_t column) const { return {data + column * stride, stride}; }
};

namespace detail {

template <int width, class Int, class Scalar>
void multiply_some_columns(const CsrPattern<Int> &a, const Scalar *values, Columns<const Scalar> x, Columns<Scalar> y,
                           bool add) {
  for (Int row = 0; row < a.rows; ++row) {
    if (add && a.length(row) == 0) continue;
    Scalar sum[width] = {};
    for (Int k = a.row_start[row]; k < a.row_start[row + 1]; ++k) {
      for (int c = 0; c < width; ++c) sum[c] += values[k] * x.data[c * x.stride + a.column[k]];
    }
    for (int c = 0; c < width; ++c) {
      Scalar &result = y.data[c * y.stride + row];
      result = add ? result + sum[c] : sum[c];
    }
  }
}

}  // namespace detail

/// Y = A X, or Y += A X, reading A once for every four columns.
template <class Int, class Scalar>
void multiply_columns(const CsrPattern<Int> &a, const Scalar *values, Columns<const Scalar> x, Columns<Scalar> y,
                      std::size_t count, bool add) {
  std::size_t c = 0;
  for (; c + 4 <= count; c += 4) detail::multiply_some_columns<4>(a, values, x.from(c), y.from(c), add);
  if (count - c == 3) detail::multiply_some_columns<3>(a, values, x.from(c), y.from(c), add);
  if (count - c == 2) detail::multiply_some_columns<2>(a, values, x.from(c), y.from(c), add);
  if (count - c == 1) detail::multiply_some_columns<1>(a, values, x.from(c), y.from(c), add);
}

}  // namespace nap
