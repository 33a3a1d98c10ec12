// The plain sweep that defines the order of arithmetic. Every other must give its bits.
#pragma once

#include <algorithm>
#include <vector>

#include "kernel/sweep/sweep.hpp"

namespace nap {

/// Subtracts the terms in pairs, which halves the chain of additions, and the last one or two singly.
template <class Scalar>
Scalar subtract_terms(Scalar sum, const std::vector<Scalar> &terms) {
  std::size_t k = 0;
  for (; k + 3 <= terms.size(); k += 2) sum -= terms[k] + terms[k + 1];
  for (; k < terms.size(); ++k) sum -= terms[k];
  return sum;
}

template <class Int, class Scalar>
void reference_sweep(const SplitMatrix<Int, Scalar> &a, Side side, const SweepOperands<Scalar> &v) {
  const CsrPattern<Int> &pattern = a.matrix.pattern;
  const auto height_of = [&](Int inode) { return a.heights != nullptr ? a.heights[inode] : 1; };
  std::vector<Int> first_row(a.inodes + 1), first_inverse(a.inodes + 1);
  for (Int inode = 0; inode < a.inodes; ++inode) {
    first_row[inode + 1] = first_row[inode] + height_of(inode);
    first_inverse[inode + 1] = first_inverse[inode] + height_of(inode) * height_of(inode);
  }
  for (Int turn = 0; turn < a.inodes; ++turn) {
    const Int inode = side == Side::lower ? turn : a.inodes - 1 - turn;
    const Int top = first_row[inode];
    const int height = height_of(inode);
    std::vector<Scalar> sums(height);
    for (int r = 0; r < height; ++r) {
      std::vector<Scalar> terms;
      for (Int k = pattern.row_start[top + r]; k < pattern.row_start[top + r + 1]; ++k) {
        const Int column = pattern.column[k];
        if (side == Side::lower ? column < top : column >= top + height)
          terms.push_back(a.matrix.values[k] * v.x[column]);
      }
      if (is_reversed(side, height)) std::reverse(terms.begin(), terms.end());
      sums[r] = subtract_terms(v.step == SweepStep::correct ? Scalar{} : v.b[top + r], terms);
    }
    for (int r = 0; r < height; ++r) {
      const Scalar *inverse = a.inverses + first_inverse[inode];
      Scalar result = inverse[r] * sums[0];
      for (int c = 1; c < height; ++c) result += inverse[c * height + r] * sums[c];
      Scalar &y = v.y[top + r];
      y = v.step == SweepStep::subtract ? sums[r] : v.step == SweepStep::solve ? result : v.keep * y + result;
    }
  }
}

}  // namespace nap
