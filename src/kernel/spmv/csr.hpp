// Compressed sparse rows, as PETSc stores them, and the plain products that every fast one is tested against.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <type_traits>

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

template <int width, class Int, class Scalar>
void add_some_columns_transposed(const CsrPattern<Int> &a, const Scalar *values, Columns<const Scalar> x,
                                 Columns<Scalar> y) {
  for (Int row = 0; row < a.rows; ++row) {
    if (a.length(row) == 0) continue;
    Scalar factors[width];
    for (int c = 0; c < width; ++c) factors[c] = x.data[c * x.stride + row];
    for (Int k = a.row_start[row]; k < a.row_start[row + 1]; ++k) {
      const Scalar value = values[k];
      for (int c = 0; c < width; ++c) y.data[c * y.stride + a.column[k]] += value * factors[c];
    }
  }
}

/// Calls `work(width, first)` for groups of up to four columns, with the width known at compile time.
template <class Work>
void for_column_groups(std::size_t count, Work work) {
  std::size_t c = 0;
  for (; c + 4 <= count; c += 4) work(std::integral_constant<int, 4>{}, c);
  if (count - c == 3) work(std::integral_constant<int, 3>{}, c);
  if (count - c == 2) work(std::integral_constant<int, 2>{}, c);
  if (count - c == 1) work(std::integral_constant<int, 1>{}, c);
}

}  // namespace detail

/// Y = A X, or Y += A X, reading A once for every four columns.
template <class Int, class Scalar>
void multiply_columns(const CsrPattern<Int> &a, const Scalar *values, Columns<const Scalar> x, Columns<Scalar> y,
                      std::size_t count, bool add) {
  detail::for_column_groups(count, [&](auto width, std::size_t c) {
    detail::multiply_some_columns<width.value>(a, values, x.from(c), y.from(c), add);
  });
}

/// Y = transpose(A) X, likewise.
template <class Int, class Scalar>
void multiply_columns_transposed(const CsrPattern<Int> &a, const Scalar *values, Columns<const Scalar> x,
                                 Columns<Scalar> y, std::size_t count) {
  detail::for_column_groups(count, [&](auto width, std::size_t c) {
    for (int i = 0; i < width.value; ++i) std::fill_n(y.from(c + i).data, a.columns, Scalar{});
    detail::add_some_columns_transposed<width.value>(a, values, x.from(c), y.from(c));
  });
}

}  // namespace nap
