// The patterns from which an incomplete factor is made: reordered, symmetrised, in blocks, and with fill.
#pragma once

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>
#include <vector>

#include "kernel/spmv/patterns.hpp"
#include "kernel/sweep/blocks.hpp"

namespace nap {

/// A pattern whose values are those of another matrix.
template <class Int>
struct Rearranged : OwnedPattern<Int> {
  /// For each entry, where its value is.
  std::vector<Int> source;
};

/// B(i, j) = A(rows[i], columns[j]), with sorted rows.
template <class Int>
Rearranged<Int> reorder(const CsrPattern<Int> &a, const std::vector<Int> &rows, const std::vector<Int> &columns) {
  Rearranged<Int> b;
  std::vector<Int> new_column(a.columns);
  for (Int j = 0; j < a.columns; ++j) new_column[columns[j]] = j;
  b.source.resize(a.entries());
  b.column.reserve(a.entries());
  for (const Int row : rows) {
    const auto first = b.source.begin() + b.row_start.back();
    const auto last = first + a.length(row);
    std::iota(first, last, a.row_start[row]);
    std::sort(first, last, [&](Int k, Int l) { return new_column[a.column[k]] < new_column[a.column[l]]; });
    for (auto k = first; k != last; ++k) b.column.push_back(new_column[a.column[*k]]);
    b.row_start.push_back(static_cast<Int>(b.column.size()));
  }
  return b;
}

/// The rows are sorted.
template <class Int>
bool is_symmetric_pattern(const CsrPattern<Int> &a) {
  // For each row, its next entry above the diagonal that has not been matched.
  std::vector<Int> next(a.rows);
  for (Int row = 0; row < a.rows; ++row) {
    Int k = a.row_start[row];
    for (; a.column[k] < row; ++k) {
      const Int mirror = next[a.column[k]]++;
      if (mirror == a.row_start[a.column[k] + 1] || a.column[mirror] != row) return false;
    }
    next[row] = k + 1;
  }
  return std::equal(next.begin(), next.end(), a.row_start + 1);
}

/// The upper triangle and its mirror image.
template <class Int>
OwnedPattern<Int> mirror_upper(const CsrPattern<Int> &a) {
  OwnedPattern<Int> b;
  b.row_start.assign(a.rows + 1, 0);
  const auto for_each_upper = [&](auto visit) {
    for (Int row = 0; row < a.rows; ++row) {
      for (Int k = a.row_start[row]; k < a.row_start[row + 1]; ++k) {
        if (a.column[k] >= row) visit(row, a.column[k]);
        if (a.column[k] > row) visit(a.column[k], row);
      }
    }
  };
  for_each_upper([&](Int row, Int) { ++b.row_start[row + 1]; });
  std::partial_sum(b.row_start.begin(), b.row_start.end(), b.row_start.begin());
  b.column.resize(b.row_start.back());
  std::vector<Int> next = b.row_start;
  for_each_upper([&](Int row, Int column) { b.column[next[row]++] = column; });
  return b;
}

/// The pattern of ILU(levels) of a matrix of full blocks, with one row for each row of blocks.
/// Throws std::length_error if it is too large to schedule.
template <class Int>
OwnedPattern<Int> fill_by_levels(const CsrPattern<Int> &a, int size, int levels) {
  const Int inodes = a.rows / size;
  OwnedPattern<Int> filled;
  // The upper parts of the rows so far, as pairs of an inode and its level of fill.
  std::vector<std::pair<Int, int>> upper;
  std::vector<std::size_t> upper_start{0};
  // The row in hand is a sorted linked list, whose head and end are both `inodes`.
  std::vector<Int> next(inodes + 1);
  std::vector<int> level(inodes);
  // The last row that had each column. Walking the list to find that out would be quadratic in a full row.
  std::vector<Int> last_row(inodes, -1);
  for (Int inode = 0; inode < inodes; ++inode) {
    Int tail = inodes;
    for (Int k = a.row_start[inode * size]; k < a.row_start[inode * size + 1]; k += size) {
      tail = next[tail] = a.column[k] / size;
      level[tail] = 0;
      last_row[tail] = inode;
    }
    next[tail] = inodes;
    for (Int pivot = next[inodes]; pivot < inode; pivot = next[pivot]) {
      Int before = pivot;
      for (std::size_t k = upper_start[pivot]; k < upper_start[pivot + 1] && level[pivot] < levels; ++k) {
        const Int column = upper[k].first;
        const int fill = level[pivot] + upper[k].second + 1;
        if (fill > levels) continue;
        if (std::exchange(last_row[column], inode) == inode) {
          level[column] = std::min(level[column], fill);
        } else {
          while (next[before] < column) before = next[before];
          level[column] = fill;
          next[column] = std::exchange(next[before], column);
        }
        before = column;
      }
    }
    for (Int column = next[inodes]; column != inodes; column = next[column]) {
      for (int c = 0; c < size; ++c) filled.column.push_back(column * size + c);
      if (column > inode) upper.emplace_back(column, level[column]);
    }
    if (static_cast<std::int64_t>(filled.column.size()) * size > most_scheduled_entries)
      throw std::length_error("fill");
    filled.row_start.push_back(static_cast<Int>(filled.column.size()));
    upper_start.push_back(upper.size());
  }
  return filled;
}

}  // namespace nap
