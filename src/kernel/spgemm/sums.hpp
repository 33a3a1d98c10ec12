// Sums of matrices with ascending rows and different patterns.
#pragma once

#include "kernel/spgemm/spgemm_pattern.hpp"

namespace nap {

/// A matrix whose columns have other numbers than those that it stores. They ascend too.
template <class Int, class Scalar>
struct Renumbered : CsrMatrix<Int, Scalar> {
  /// Null if they are the same.
  const Int *numbers = nullptr;

  Int column(Int k) const { return numbers != nullptr ? numbers[this->pattern.column[k]] : this->pattern.column[k]; }
};

template <class Int, class Scalar>
bool have_one_pattern(const Renumbered<Int, Scalar> &a, const Renumbered<Int, Scalar> &b) {
  const CsrPattern<Int> &p = a.pattern;
  const CsrPattern<Int> &q = b.pattern;
  if (p.entries() != q.entries() || p.entries() == 0) return p.entries() == q.entries();
  return p.columns == q.columns && std::equal(p.row_start, p.row_start + p.rows, q.row_start) &&
         std::equal(p.column, p.column + p.entries(), q.column) &&
         (a.numbers == b.numbers ||
          (a.numbers && b.numbers && std::equal(a.numbers, a.numbers + p.columns, b.numbers)));
}

/// Calls `visit(k, l)` for each entry l of x, with its place k in y. Returns false at one that y does not have.
template <class Int, class Scalar, class Visit>
bool for_each_match(const Renumbered<Int, Scalar> &y, const Renumbered<Int, Scalar> &x, Visit visit) {
  if (have_one_pattern(y, x)) {
    for (Int k = 0, entries = x.pattern.entries(); k < entries; ++k) visit(k, k);
    return true;
  }
  for (Int row = 0; row < x.pattern.rows; ++row) {
    Int k = y.pattern.row_start[row];
    const Int end = y.pattern.row_start[row + 1];
    for (Int l = x.pattern.row_start[row]; l < x.pattern.row_start[row + 1]; ++l) {
      const Int column = x.column(l);
      while (k < end && y.column(k) < column) ++k;
      if (k == end || y.column(k) != column) return false;
      visit(k, l);
    }
  }
  return true;
}

/// With the new numbers. Throws std::bad_alloc or CountOverflow.
template <class Int, class Scalar>
OwnedPattern<Int> union_of(const Renumbered<Int, Scalar> &y, const Renumbered<Int, Scalar> &x) {
  OwnedPattern<Int> sum;
  sum.row_start.reserve(y.pattern.rows + 1);
  reserve_huge(sum.column, std::size_t{1} * y.pattern.entries() + x.pattern.entries());
  for (Int row = 0, k = 0, l = 0; row < y.pattern.rows; ++row) {
    const Int ends[] = {y.pattern.row_start[row + 1], x.pattern.row_start[row + 1]};
    // Adding the transpose to a matrix with a symmetric pattern is common.
    if (y.numbers == nullptr && x.numbers == nullptr &&
        std::equal(y.pattern.column + k, y.pattern.column + ends[0], x.pattern.column + l,
                   x.pattern.column + ends[1])) {
      sum.column.insert(sum.column.end(), y.pattern.column + k, y.pattern.column + ends[0]);
      k = ends[0];
      l = ends[1];
    }
    while (k < ends[0] || l < ends[1]) {
      const Int column = l == ends[1] ? y.column(k) : k == ends[0] ? x.column(l) : std::min(y.column(k), x.column(l));
      sum.column.push_back(column);
      if (k < ends[0] && y.column(k) == column) ++k;
      if (l < ends[1] && x.column(l) == column) ++l;
    }
    sum.row_start.push_back(checked_count<Int>(static_cast<std::int64_t>(sum.column.size())));
  }
  return sum;
}

}  // namespace nap
