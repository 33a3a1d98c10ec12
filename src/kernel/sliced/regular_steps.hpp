// Finding eight consecutive rows that need no index for each lane.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <vector>

#include "kernel/sliced/slices.hpp"

namespace nap {

/// The steps of a diagonal or column slice.
template <class Int>
class RegularSteps {
 public:
  explicit RegularSteps(const CsrPattern<Int> &pattern) : a_(pattern) {}

  /// Whether the rows from `row` on make such a slice, which the other members then describe.
  bool find(Int row) {
    kind_ = SliceKind::diagonal;
    masked_ = !rows_are_shifts(row);
    if (!masked_) {
      words_.assign(columns(row), columns(row + 1));
    } else if (!merge_if_promising(row)) {
      return false;
    }
    anchor_ = words_.empty() ? 0 : words_.front();
    for (std::size_t i = 0; i < words_.size(); i += masked_ ? 2 : 1) words_[i] -= anchor_;
    return true;
  }

  SliceKind kind() const { return kind_; }
  std::int32_t anchor() const { return anchor_; }
  std::uint32_t full_steps() const { return masked_ ? 0 : static_cast<std::uint32_t>(words_.size()); }
  std::uint32_t masked_steps() const { return masked_ ? static_cast<std::uint32_t>(words_.size() / 2) : 0; }
  /// As they stand in `SliceStructure::wide`.
  const std::vector<std::int32_t> &words() const { return words_; }

 private:
  static constexpr int most_credit = 256;

  const Int *columns(Int row) const { return a_.column + a_.row_start[row]; }

  /// Merging costs more than all the rest of a layout. Where it often fails, as on an unstructured mesh, it is tried
  /// only now and then.
  bool merge_if_promising(Int row) {
    constexpr int cost_of_failure = 4, turns_between_tries = 32;
    if (credit_ <= 0 && ++turns_ % turns_between_tries != 0) return false;
    bool is_merged = merge_rows<SliceKind::diagonal>(row);
    if (!is_merged && ends_are_shared(row)) {
      is_merged = merge_rows<SliceKind::column>(row);
      kind_ = SliceKind::column;
    }
    credit_ = std::clamp(credit_ + (is_merged ? 1 : -cost_of_failure), 0, most_credit);
    return is_merged;
  }

  bool rows_are_shifts(Int row) const {
    const Int length = a_.length(row);
    for (int lane = 1; lane < lanes; ++lane) {
      if (a_.length(row + lane) != length) return false;
    }
    const Int *first = columns(row);
    Int differences = 0;
    for (Int k = 0; k < (lanes - 1) * length; ++k) differences |= first[k + length] - first[k] - 1;
    return differences == 0;
  }

  /// Whether it is worth looking for columns that eight rows share.
  bool ends_are_shared(Int row) const {
    const Int last = row + lanes - 1;
    if (std::min({a_.length(row), a_.length(row + 1), a_.length(last - 1), a_.length(last)}) == 0) return false;
    return *columns(row) == *columns(row + 1) || columns(last)[-1] == columns(last + 1)[-1];
  }

  /// Lists the diagonals, or the columns, of eight rows with their masks.
  /// Gives up if they are sparse, or if one reaches outside x.
  template <SliceKind kind>
  bool merge_rows(Int row) {
    constexpr int slope = kind == SliceKind::diagonal ? 1 : 0;
    words_.clear();
    constexpr std::int64_t exhausted = std::numeric_limits<std::int64_t>::max();
    std::array<Int, lanes> next{};
    std::copy_n(a_.row_start + row, lanes, next.begin());
    const auto start_of = [&](int lane) {
      return next[lane] < a_.row_start[row + lane + 1] ? std::int64_t{a_.column[next[lane]]} - slope * lane : exhausted;
    };
    const std::int64_t entries = a_.row_start[row + lanes] - a_.row_start[row];
    std::int64_t taken = 0;
    for (std::int64_t steps = 1; taken < entries; ++steps) {
      std::array<std::int64_t, lanes> starts{};
      for (int lane = 0; lane < lanes; ++lane) starts[lane] = start_of(lane);
      const std::int64_t start = *std::min_element(starts.begin(), starts.end());
      std::int32_t mask = 0;
      for (int lane = 0; lane < lanes; ++lane) {
        const int here = starts[lane] == start ? 1 : 0;
        mask |= here << lane;
        next[lane] += here;
        taken += here;
      }
      // Below two thirds full, the zeros cost more memory traffic than the indices that they save.
      const bool sparse = 2 * steps * lanes > 3 * entries || (steps >= 6 && taken < 2 * steps);
      if (sparse || start < 0 || start + slope * (lanes - 1) >= a_.columns) return false;
      words_.push_back(static_cast<std::int32_t>(start));
      words_.push_back(mask);
    }
    return true;
  }

  const CsrPattern<Int> &a_;
  SliceKind kind_ = SliceKind::diagonal;
  bool masked_ = false;
  int credit_ = most_credit;
  unsigned turns_ = 0;
  std::int32_t anchor_ = 0;
  std::vector<std::int32_t> words_;
};

}  // namespace nap
