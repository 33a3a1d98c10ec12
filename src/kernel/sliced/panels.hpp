// Long rows that are scattered over x miss the cache at every entry. Cut into panels of columns, they do not.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "kernel/spmv/csr.hpp"

namespace nap {

/// Into how many panels of equal width the given rows are best cut, judged from a sample.
template <class Int>
int count_panels(const CsrPattern<Int> &pattern, const std::vector<Int> &rows) {
  constexpr std::int64_t columns_in_first_cache = 4096;
  constexpr std::int64_t columns_in_line = 8;
  // Below this, adding a piece's sum to y costs more than its misses did.
  constexpr std::int64_t shortest_piece = 12;
  constexpr std::size_t groups = 8;
  constexpr std::size_t group_rows = 8;
  if (pattern.columns < 2 * columns_in_first_cache || rows.size() < 4 * groups * group_rows) return 1;

  const auto sampled = [&](std::size_t i) { return rows[rows.size() / groups * (i / group_rows) + i % group_rows]; };
  std::vector<std::int64_t> lengths(groups * group_rows);
  for (std::size_t i = 0; i < lengths.size(); ++i) lengths[i] = pattern.length(sampled(i));
  std::sort(lengths.begin(), lengths.end());
  const std::int64_t usual_length = lengths[lengths.size() / 4];
  const std::int64_t panels =
      std::min((pattern.columns - 1) / columns_in_first_cache + 1, usual_length / shortest_piece);
  if (panels < 2) return 1;

  // Neighbouring rows of a mesh's matrix share their cache lines, and are better left whole.
  std::size_t entries = 0;
  std::size_t distinct = 0;
  for (std::size_t group = 0; group < groups; ++group) {
    std::vector<std::int64_t> lines;
    for (std::size_t i = 0; i < group_rows; ++i) {
      const Int *first = pattern.column + pattern.row_start[sampled(group * group_rows + i)];
      const auto count = std::min<std::int64_t>(pattern.length(sampled(group * group_rows + i)), 2 * shortest_piece);
      for (std::int64_t k = 0; k < count; ++k) lines.push_back(first[k] / columns_in_line);
    }
    std::sort(lines.begin(), lines.end());
    entries += lines.size();
    distinct += std::unique(lines.begin(), lines.end()) - lines.begin();
  }
  return 2 * distinct > entries ? static_cast<int>(panels) : 1;
}

}  // namespace nap
