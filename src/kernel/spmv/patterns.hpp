// Patterns that we own, and what can be found out about any pattern.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <vector>

#include "kernel/spmv/csr.hpp"

namespace nap {

template <class Int>
struct OwnedPattern {
  std::vector<Int> row_start{0}, column;

  Int rows() const { return static_cast<Int>(row_start.size() - 1); }
  void end_row() { row_start.push_back(static_cast<Int>(column.size())); }
  CsrPattern<Int> view(Int columns) const { return {rows(), columns, row_start.data(), column.data()}; }
  std::size_t bytes() const { return (row_start.size() + column.size()) * sizeof(Int); }
};

/// Whether the pattern consists of full blocks of this shape, which start at multiples of it.
template <class Int>
bool has_blocks_of(const CsrPattern<Int> &a, int height, int width) {
  if (a.rows % height != 0 || a.columns % width != 0) return false;
  for (Int row = 0; row < a.rows && height * width > 1; row += height) {
    const Int *const first = a.column + a.row_start[row];
    const Int length = a.length(row);
    if (length % width != 0) return false;
    for (Int k = 0; k < length; k += width) {
      bool is_full = first[k] % width == 0;
      for (int c = 1; c < width; ++c) is_full &= first[k + c] == first[k] + c;
      if (!is_full) return false;
    }
    for (int r = 1; r < height; ++r) {
      if (a.length(row + r) != length || !std::equal(first, first + length, first + r * length)) return false;
    }
  }
  return true;
}

/// One entry for each block of a pattern that has such blocks.
template <class Int>
OwnedPattern<Int> pattern_of_blocks(const CsrPattern<Int> &a, int height, int width) {
  OwnedPattern<Int> blocks;
  blocks.row_start.reserve(a.rows / height + 1);
  blocks.column.reserve(a.entries() / (height * width));
  for (Int row = 0; row < a.rows; row += height) {
    for (Int k = a.row_start[row]; k < a.row_start[row + 1]; k += width) blocks.column.push_back(a.column[k] / width);
    blocks.end_row();
  }
  return blocks;
}

template <class Int>
bool has_ascending_rows(const CsrPattern<Int> &a) {
  // Every step down must be at the start of a row. Counting them needs no branch.
  std::int64_t steps_down = 0;
  for (Int k = 1, entries = a.entries(); k < entries; ++k) steps_down += a.column[k] <= a.column[k - 1] ? 1 : 0;
  for (Int row = 1; row < a.rows; ++row) {
    const Int k = a.row_start[row];
    if (k > 0 && k < a.row_start[row + 1]) steps_down -= a.column[k] <= a.column[k - 1] ? 1 : 0;
  }
  return steps_down == 0;
}

/// Lists with different `salt`, which is odd, give unrelated sums.
template <class Int>
std::uint64_t checksum_of(const Int *numbers, Int count, std::uint64_t salt) {
  // Several independent chains, each of which takes eight bytes at a step, keep up with the memory.
  constexpr std::size_t chains = 8;
  constexpr std::size_t in_step = chains * sizeof(std::uint64_t) / sizeof(Int);
  const auto mix = [salt](std::uint64_t sum, std::uint64_t word) { return ((sum << 29 | sum >> 35) ^ word) * salt; };
  std::uint64_t sums[chains] = {};
  std::size_t k = 0;
  for (; k + in_step <= static_cast<std::size_t>(count); k += in_step) {
    for (std::size_t chain = 0; chain < chains; ++chain) {
      std::uint64_t word = 0;
      std::memcpy(&word, numbers + k + chain * (in_step / chains), sizeof word);
      sums[chain] = mix(sums[chain], word);
    }
  }
  auto total = static_cast<std::uint64_t>(count);
  for (; k < static_cast<std::size_t>(count); ++k) total = mix(total, static_cast<std::uint64_t>(numbers[k]));
  for (const std::uint64_t sum : sums) total = mix(total, sum);
  return total;
}

template <class Int>
std::uint64_t checksum_of(const CsrPattern<Int> &a) {
  return checksum_of(a.row_start, a.rows, 0x9e3779b97f4a7c15) + checksum_of(a.column, a.entries(), 0xbf58476d1ce4e5b9);
}

}  // namespace nap
