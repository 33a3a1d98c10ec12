// The small dense blocks of inodes, stored by columns.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <type_traits>

#include "kernel/spmv/csr.hpp"
#include "kernel/sweep/sweep.hpp"

namespace nap {

template <class Real>
double magnitude(const Real &value) {
  return std::fabs(static_cast<double>(value));
}
template <class Real>
double magnitude(const std::complex<Real> &value) {
  return static_cast<double>(std::abs(value));
}

template <class Work>
auto with_height(int height, Work work) {
  static_assert(tallest_inode == 5);
  if (height == 1) return work(std::integral_constant<int, 1>{});
  if (height == 2) return work(std::integral_constant<int, 2>{});
  if (height == 3) return work(std::integral_constant<int, 3>{});
  if (height == 4) return work(std::integral_constant<int, 4>{});
  return work(std::integral_constant<int, 5>{});
}

/// Inverts by Gauss-Jordan elimination. Gives up, before dividing, at a pivot that `accepts(pivot, largest)` refuses;
/// `largest` is the largest magnitude in the pivot's column, from the pivot down.
template <int n, bool exchanges_rows, class Scalar, class Accepts>
bool invert_block(Scalar *a, Accepts accepts) {
  int exchanged[n];
  for (int k = 0; k < n; ++k) {
    int best = k;
    // Starting at k + 1 draws a false warning from GCC 14.
    for (int r = 1; r < n; ++r)
      best = r > k && std::isgreater(magnitude(a[k * n + r]), magnitude(a[k * n + best])) ? r : best;
    const double largest = magnitude(a[k * n + best]);
    exchanged[k] = exchanges_rows ? best : k;
    for (int c = 0; c < n && exchanged[k] != k; ++c) std::swap(a[c * n + k], a[c * n + best]);
    if (!accepts(a[k * n + k], largest)) return false;
    const Scalar scale = Scalar{1} / a[k * n + k];
    Scalar factors[n];
    for (int r = 0; r < n; ++r) {
      factors[r] = r == k ? Scalar{} : a[k * n + r];
      a[k * n + r] = r == k ? Scalar{1} : Scalar{};
    }
    for (int c = 0; c < n; ++c) {
      const Scalar entry = a[c * n + k] * scale;
      for (int r = 0; r < n; ++r) a[c * n + r] -= factors[r] * entry;
      a[c * n + k] = entry;
    }
  }
  for (int k = n - 1; k >= 0 && exchanges_rows; --k) {
    if (exchanged[k] != k) std::swap_ranges(a + k * n, a + k * n + n, a + exchanged[k] * n);
  }
  return true;
}

/// Where the entry (row, row) is stored. It is -1 if there is none, or if the row's columns do not ascend.
template <class Int>
Int diagonal_of_sorted_row(const CsrPattern<Int> &a, Int row) {
  Int found = -1;
  bool sorted = true;
  for (Int k = a.row_start[row], previous = -1; k < a.row_start[row + 1]; previous = a.column[k++]) {
    sorted &= a.column[k] > previous;
    found = a.column[k] == row ? k : found;
  }
  return sorted ? found : -1;
}

/// The most entries for which a schedule's 32-bit positions are sure to suffice.
constexpr std::int64_t most_scheduled_entries = (std::int64_t{1} << 30) - 1;

constexpr const char *too_large_to_schedule = "the block is too large for 32-bit indices";
constexpr const char *irregular_row = "a row is unsorted or lacks its diagonal";

}  // namespace nap
