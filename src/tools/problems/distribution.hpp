#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <vector>

#include "plan/routing/keys.hpp"
#include "tools/problems/problems.hpp"

namespace nap {

/// A matrix's pattern as a run with many ranks would divide it.
struct Distribution {
  std::vector<std::int64_t> row_starts;
  std::vector<std::int64_t> column_starts;
  std::function<void(std::int64_t row, std::vector<std::int64_t> &columns)> append_columns;

  static Distribution contiguous(const Problem &problem, int ranks) {
    const std::vector<std::int64_t> starts = split_evenly(problem.rows, ranks, problem.block_size);
    if (problem.append_columns) return {starts, starts, problem.append_columns};
    return {starts, starts, [make_row = problem.make_row, row = Row{}](std::int64_t index, Keys &columns) mutable {
              make_row(index, row);
              columns.insert(columns.end(), row.columns.begin(), row.columns.end());
            }};
  }

  /// One for each entry in another rank's columns, in no order. Sets `nonzeros` to the rank's.
  Keys ghosts_of(int rank, std::int64_t &nonzeros) const {
    Keys ghosts;
    for (std::int64_t row = row_starts[rank]; row < row_starts[rank + 1]; ++row) append_columns(row, ghosts);
    nonzeros = static_cast<std::int64_t>(ghosts.size());
    const auto is_own = [&](std::int64_t column) {
      return column >= column_starts[rank] && column < column_starts[rank + 1];
    };
    ghosts.erase(std::remove_if(ghosts.begin(), ghosts.end(), is_own), ghosts.end());
    const double ranks_per_column =
        static_cast<double>(column_starts.size() - 1) / static_cast<double>(column_starts.back());
    for (Key &ghost : ghosts) {
      // With equal shares the guess is right.
      auto start =
          column_starts.begin() + static_cast<std::ptrdiff_t>((static_cast<double>(ghost) + 0.5) * ranks_per_column);
      if (ghost < start[0] || ghost >= start[1])
        start = std::upper_bound(column_starts.begin(), column_starts.end(), ghost) - 1;
      ghost = make_key(static_cast<int>(start - column_starts.begin()), static_cast<Index>(ghost - *start));
    }
    return ghosts;
  }
};

}  // namespace nap
