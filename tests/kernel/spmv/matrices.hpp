// Matrices with every kind of row that the products tell apart.
#pragma once

#include <numeric>
#include <set>

#include "kernel/kernels.hpp"
#include "kernel/sliced/sliced_matrix.hpp"
#include "support/patterns.hpp"

namespace nap::test {

template <class Int, class Scalar>
struct Matrix {
  Int columns = 0;
  std::vector<Int> start{0}, column;
  std::vector<Scalar> value;

  CsrPattern<Int> pattern() const { return {static_cast<Int>(start.size() - 1), columns, start.data(), column.data()}; }

  void add_row(const std::set<int> &row, std::mt19937_64 &random) {
    for (const int c : row) {
      column.push_back(c);
      value.push_back(random_scalar<Scalar>(random));
    }
    start.push_back(static_cast<Int>(column.size()));
  }

  void append(const Matrix &part) {
    const Int before = start.back();
    for (std::size_t row = 1; row < part.start.size(); ++row) start.push_back(before + part.start[row]);
    column.insert(column.end(), part.column.begin(), part.column.end());
    value.insert(value.end(), part.value.begin(), part.value.end());
    columns = std::max(columns, part.columns);
  }

  CsrMatrix<Int, Scalar> arrays() const { return {pattern(), value.data()}; }

  /// Renumbers the columns, so that rows are unsorted and some repeat a column.
  Matrix scrambled(std::uint64_t seed) const {
    Matrix result = *this;
    for (Int &c : result.column) c = seed % 2 == 0 ? columns - 1 - c : (c * 7 + 3) % columns / 2 * 2;
    return result;
  }
};

inline bool has_panels(std::uint64_t seed) { return seed % 50 == 9; }

/// Long, scattered rows, among which a few are empty or much longer.
template <class Int, class Scalar>
Matrix<Int, Scalar> scattered_matrix(std::uint64_t seed) {
  std::mt19937_64 random(seed);
  Matrix<Int, Scalar> a;
  a.columns = seed < 100 ? 20000 : 250000;
  for (int i = 0; i < (seed < 50 ? 2100 : 700); ++i) {
    std::set<int> row;
    const int length = i % 29 == 0 ? 0 : i == 333 ? 600 : 36 + below(random, 20);
    for (int k = 0; k < length; ++k) row.insert(below(random, static_cast<int>(a.columns)));
    a.add_row(row, random);
  }
  return a;
}

/// Stretches of rows of every kind that the format tells apart.
template <class Int, class Scalar>
Matrix<Int, Scalar> mixed_matrix(std::uint64_t seed) {
  if (has_panels(seed)) return scattered_matrix<Int, Scalar>(seed);
  std::mt19937_64 random(seed);
  Matrix<Int, Scalar> a;
  const int rows = below(random, seed % 10 == 0 ? 5000 : 200);
  const int columns = 1 + below(random, seed % 7 == 0 ? 200000 : rows + 20);
  a.columns = columns;
  std::set<int> row;
  for (int i = 0, kind = 0, repeats = 0; i < rows; ++i) {
    if (i % (seed % 10 == 4 ? 5 + seed / 10 : 24) == 0)
      kind = seed % 10 == 3 ? 3 : seed % 10 == 4 ? 3 * below(random, 2) : below(random, 7);
    if (repeats-- <= 0) {
      row.clear();
      repeats = kind == 3 ? below(random, 7) : 0;
      const int length = kind < 2 || kind == 6                ? 0
                         : kind == 5 && below(random, 8) == 0 ? below(random, 300)
                         : seed % 4 == 1                      ? 5
                                                              : below(random, kind == 2 ? 3 : 14);
      for (int k = 0; k < length; ++k) row.insert(below(random, columns));
      for (int k = 0; k < 12 && kind == 6; ++k) {
        if (below(random, 6) != 0) row.insert((columns - 1) * k / 11);
      }
      for (const int offset : {-9, -1, 0, 1, 2, 17}) {
        if (kind < 2 && i + offset >= 0 && i + offset < columns && (kind == 0 || below(random, 8) != 0))
          row.insert(i + offset);
      }
    }
    a.add_row(row, random);
  }
  return a;
}

template <class Int>
std::vector<Int> all_rows(const CsrPattern<Int> &pattern) {
  std::vector<Int> rows(pattern.rows);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

template <class Int, class Scalar>
SlicedMatrix<Scalar> slice(const Matrix<Int, Scalar> &a, const Kernels<Int, Scalar> &kernels,
                           const std::vector<Int> &rows) {
  SlicedMatrix<Scalar> sliced(make_slices(a.pattern(), rows), kernels.spmv.multiply_slices);
  sliced.refresh(a.pattern(), a.value.data());
  return sliced;
}

inline void no_pause(std::int64_t /*row*/) {}

}  // namespace nap::test
