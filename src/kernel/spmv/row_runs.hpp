// A small table beside a matrix's own arrays. It tells which rows can do with the columns of an earlier row.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "kernel/spmv/csr.hpp"

namespace nap {

/// Consecutive rows. All but plain ones have at least three entries each, so the table is under 6% of the matrix.
struct RowRun {
  enum Kind : std::uint8_t {
    plain,
    shifted,  ///< each row's columns are those of the row before it, plus one
    equal,    ///< two to four rows with the same columns
  };

  Kind kind;
  std::uint8_t rows;
};

struct RowRuns {
  /// Empty if all rows are plain.
  std::vector<RowRun> list;
  /// The entries of the rows of each kind.
  std::int64_t entries[3] = {};
};

/// How many rows from `row` on, up to `most`, have the columns of the row before them plus `shift`.
template <class Int>
int count_like_rows(const CsrPattern<Int> &a, Int row, Int shift, int most) {
  const Int length = a.length(row);
  const Int *const first = a.column + a.row_start[row];
  const Int *next = first + length;
  int count = 1;
  // The lengths and the first columns tell where the run is likely to end, and one long loop then confirms it.
  for (; count < most && row + count < a.rows && a.length(row + count) == length; ++count, next += length) {
    if (*next != next[-length] + shift) break;
  }
  const auto agree = [&](std::ptrdiff_t from, std::ptrdiff_t to) {
    Int differences = 0;
    for (std::ptrdiff_t k = from * length; k < to * length; ++k) differences |= first[k + length] - first[k] - shift;
    return differences == 0;
  };
  if (count == 1 || !agree(0, 1)) return 1;
  if (agree(1, count - 1)) return count;
  for (count = 2; agree(count - 1, count);) ++count;
  return count;
}

/// Whether, in a sample, few rows have the columns of a neighbour or a shift of them.
template <class Int>
bool is_unstructured(const CsrPattern<Int> &a) {
  const auto is_like_next = [&](Int row) {
    return a.length(row) > 0 && (count_like_rows(a, row, Int{0}, 2) == 2 || count_like_rows(a, row, Int{1}, 2) == 2);
  };
  const auto is_like_neighbour = [&](Int row) { return is_like_next(row) || (row > 0 && is_like_next(row - 1)); };
  return 2 * count_sampled_rows(a, is_like_neighbour) < sampled_rows;
}

/// Throws std::bad_alloc.
template <class Int>
RowRuns find_runs(const CsrPattern<Int> &a) {
  constexpr int most_rows = 248;
  RowRuns found;
  const auto add = [&](RowRun::Kind kind, Int &row, int rows) {
    found.list.push_back({kind, static_cast<std::uint8_t>(rows)});
    found.entries[kind] += a.row_start[row + rows] - a.row_start[row];
    row += rows;
  };
  Int done = 0;
  const auto add_plain_before = [&](Int end) {
    while (done < end) add(RowRun::plain, done, static_cast<int>(std::min<Int>(end - done, most_rows)));
  };
  for (Int row = 0; row + 1 < a.rows; row = std::max<Int>(row + 1, done)) {
    const Int length = a.length(row);
    if (length < 3 || a.length(row + 1) != length) continue;
    const Int shift = a.column[a.row_start[row + 1]] - a.column[a.row_start[row]];
    if (shift != 0 && shift != 1) continue;
    int rows = count_like_rows(a, row, shift, most_rows);
    if (rows < (shift == 0 ? 2 : 4)) continue;
    add_plain_before(row);
    if (shift == 1) add(RowRun::shifted, done, rows);
    for (int parts = shift == 0 ? (rows + 3) / 4 : 0; parts > 0; rows -= rows / parts, --parts)
      add(RowRun::equal, done, rows / parts);
  }
  add_plain_before(a.rows);
  // Changing from one kind to another costs more than a few such rows gain.
  if (2 * found.entries[RowRun::plain] >= a.entries()) return {};
  found.list.shrink_to_fit();
  return found;
}

}  // namespace nap
