// Compressed sparse rows, as PETSc stores them, and the plain products that define the order of arithmetic.
//
// Every product of ours gives the bits of these two. A sum starts from the addend, or from zero, and takes its terms
// one at a time in the order in which they are stored. Products and sums are rounded separately.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace nap {

/// Borrowed arrays, which may be null if there are no rows. A row's columns may be in any order, and may repeat.
template <class Int>
struct CsrPattern {
  Int rows = 0;
  Int columns = 0;
  const Int *row_start = nullptr;
  const Int *column = nullptr;

  Int length(Int row) const { return row_start[row + 1] - row_start[row]; }
  Int entries() const { return rows > 0 ? row_start[rows] : 0; }
};

constexpr int sampled_rows = 31;

/// Of how many rows in a sample `holds(row)` is true. None of them is the last row.
template <class Int, class Holds>
int count_sampled_rows(const CsrPattern<Int> &a, Holds holds) {
  int count = 0;
  // Equal strides might all meet the boundary of a grid.
  for (int i = 0; i < sampled_rows && a.rows > 1; ++i)
    count += holds(static_cast<Int>((std::int64_t{a.rows - 1} * i / sampled_rows + i * i) % (a.rows - 1))) ? 1 : 0;
  return count;
}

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

/// The starts of the rows of the transpose.
template <class Int>
std::vector<Int> column_starts(const CsrPattern<Int> &a) {
  std::vector<Int> start(a.columns + 1);
  for (Int k = 0, entries = a.entries(); k < entries; ++k) ++start[a.column[k] + 1];
  for (Int column = 0; column < a.columns; ++column) start[column + 1] += start[column];
  return start;
}

/// Calls `place(row, k, position)` for each entry k, with its position in the transpose. `next` is `column_starts(a)`.
/// A row of the transpose keeps its terms in the order of `multiply_transposed_add`.
template <class Int, class Place>
void for_transposed_entries(const CsrPattern<Int> &a, std::vector<Int> next, Place place) {
  for (Int row = 0; row < a.rows; ++row) {
    for (Int k = a.row_start[row], end = a.row_start[row + 1]; k < end; ++k) place(row, k, next[a.column[k]]++);
  }
}

}  // namespace nap
