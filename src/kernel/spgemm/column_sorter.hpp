// Sorting the columns of a product's row by comparisons takes longer than finding them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

namespace nap {

/// Sorts distinct numbers by setting a bit for each. A second level of bits tells which words are in use.
template <class Int>
class ColumnSorter {
 public:
  /// The numbers lie below `limit`. Throws std::bad_alloc.
  explicit ColumnSorter(std::size_t limit) : bits_(limit / 64 + 1), words_in_use_(limit / (64 * 64) + 1) {}

  void sort(Int *first, Int *last) {
    const std::ptrdiff_t count = last - first;
    if (count <= most_ranked) return sort_by_rank(first, count);
    Int lowest = *first, highest = *first;
    for (const Int *number = first; number != last; ++number) {
      lowest = std::min(lowest, *number);
      highest = std::max(highest, *number);
    }
    if ((highest - lowest) >> 12 > 8 * count) return std::sort(first, last);
    for (const Int *number = first; number != last; ++number) {
      bits_[*number >> 6] |= std::uint64_t{1} << (*number & 63);
      words_in_use_[*number >> 12] |= std::uint64_t{1} << (*number >> 6 & 63);
    }
    for (Int group = lowest >> 12; group <= highest >> 12; ++group) {
      for (std::uint64_t words = std::exchange(words_in_use_[group], 0); words != 0; words &= words - 1) {
        const Int word = group * 64 + __builtin_ctzll(words);
        for (std::uint64_t bits = std::exchange(bits_[word], 0); bits != 0; bits &= bits - 1)
          *first++ = word * 64 + __builtin_ctzll(bits);
      }
    }
  }

 private:
  static constexpr std::ptrdiff_t most_ranked = 12;

  /// A number's place is the count of smaller ones, which takes no branch.
  static void sort_by_rank(Int *numbers, std::ptrdiff_t count) {
    Int given[most_ranked];
    std::copy_n(numbers, count, given);
    for (std::ptrdiff_t i = 0; i < count; ++i) {
      std::ptrdiff_t place = 0;
      for (std::ptrdiff_t j = 0; j < count; ++j) place += given[j] < given[i] ? 1 : 0;
      numbers[place] = given[i];
    }
  }

  /// Both are zero between calls.
  std::vector<std::uint64_t> bits_, words_in_use_;
};

}  // namespace nap
