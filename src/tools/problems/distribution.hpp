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
  std::function<void(std::int64_t row, Row &out)> make_row;

  static Distribution contiguous(const Problem &problem, int ranks) {
    const std::vector<std::int64_t> starts = split_evenly(problem.rows, ranks, problem.block_size);
    return {starts, starts, problem.make_row};
  }

  /// Sorted. Adds the rank's nonzeros to `nonzeros`.
  Keys ghosts_of(int rank, std::int64_t &nonzeros) const {
    Keys ghosts;
    Row row;
    for (std::int64_t index = row_starts[rank]; index < row_starts[rank + 1]; ++index) {
      make_row(index, row);
      nonzeros += static_cast<std::int64_t>(row.columns.size());
      for (const std::int64_t column : row.columns) {
        if (column < column_starts[rank] || column >= column_starts[rank + 1]) ghosts.push_back(column);
      }
    }
    std::sort(ghosts.begin(), ghosts.end());
    ghosts.erase(std::unique(ghosts.begin(), ghosts.end()), ghosts.end());
    auto start = column_starts.begin();
    for (Key &ghost : ghosts) {
      // The owner is usually one of the next few.
      for (int step = 0; step < 8 && ghost >= start[1]; ++step) ++start;
      if (ghost >= start[1]) start = std::upper_bound(start, column_starts.end(), ghost) - 1;
      ghost = make_key(static_cast<int>(start - column_starts.begin()), static_cast<Index>(ghost - *start));
    }
    return ghosts;
  }
};

}  // namespace nap
