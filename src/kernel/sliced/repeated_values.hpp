// With constant coefficients, a stencil's slices repeat a few sets of values. The copy keeps each set once.
#pragma once

#include <array>
#include <cstring>

#include "kernel/sliced/slices.hpp"

namespace nap {

/// Whether most of a sample of the rows have the values of the next row.
template <class Int, class Scalar>
bool repeats_values(const CsrPattern<Int> &a, const Scalar *values) {
  return 2 * count_sampled_rows(a,
                                [&](Int row) {
                                  const Scalar *const first = values + a.row_start[row];
                                  return a.length(row) > 0 && a.length(row) == a.length(row + 1) &&
                                         std::equal(first, first + a.length(row), first + a.length(row));
                                }) >
         sampled_rows;
}

/// Remembers some diagonal and column slices whose values have been copied.
template <class Scalar>
class SeenSlices {
 public:
  struct Entry {
    const Slice *slice = nullptr;
    const std::int32_t *steps = nullptr;
    /// Those of its eight rows, in the matrix's own array.
    const Scalar *values = nullptr;
    std::size_t value_count = 0;
  };

  /// An earlier slice whose copy has the bits that this one's would. If there is none, this one is remembered.
  const Slice *find(const Entry &now) {
    std::uint64_t hash = now.value_count;
    for (std::size_t i = 0; i < now.slice->masked_steps; ++i) hash = hash * 31 + now.steps[2 * i + 1];
    for (std::size_t k = 0; k < now.value_count; k += now.value_count / 3 + 1) {
      std::uint64_t bits = 0;
      std::memcpy(&bits, now.values + k, std::min(sizeof bits, sizeof(Scalar)));
      hash = hash * 31 + bits;
    }
    Entry &earlier = entries_[hash * 0x9e3779b97f4a7c15 >> 56];
    if (earlier.slice != nullptr && are_alike(earlier, now)) return earlier.slice;
    earlier = now;
    return nullptr;
  }

 private:
  static bool are_alike(const Entry &a, const Entry &b) {
    if (a.value_count != b.value_count || a.slice->masked_steps != b.slice->masked_steps) return false;
    for (std::size_t i = 0; i < a.slice->masked_steps; ++i) {
      if (a.steps[2 * i + 1] != b.steps[2 * i + 1]) return false;
    }
    return a.value_count == 0 ||
           std::memcmp(static_cast<const void *>(a.values), b.values, a.value_count * sizeof(Scalar)) == 0;
  }

  std::array<Entry, 256> entries_{};
};

}  // namespace nap
