// Include this only in a file that is compiled once for each instruction set.
#pragma once

#include "kernel/insert/insert.hpp"
#include "kernel/simd/lanes.hpp"

namespace nap {

template <class Int, class Target>
class Insertion {
 public:
  using Scalar = typename Target::Scalar;
  using Block = DenseBlock<Int, Scalar>;

  static int insert(const CsrPattern<Int> &a, Scalar *values, const Block &block) {
    return block.adds ? by_size<true>(a, values, block) : by_size<false>(a, values, block);
  }

 private:
  using One = Lanes<Target, 1>;
  static constexpr int width = Target::register_bytes / sizeof(Int);
  using Indices = typename Register<Int, width>::Type;
  using IndicesInMemory = typename Register<Int, width>::InMemory;
  /// In a longer row, a binary search is faster.
  static constexpr std::ptrdiff_t longest_row = 32 * width;

  /// A column's place is the number of smaller columns in the row. Counting them takes no branch, and serves a whole
  /// register of the block's columns, which therefore need no sorting. False if a column is missing.
  static NAP_INLINE bool find_places(const Int *row, std::ptrdiff_t length, const Block &block, Int *places) {
    for (int first = 0; first < block.width; first += width) {
      const Indices wanted = *reinterpret_cast<const IndicesInMemory *>(block.columns + first);
      Indices even{}, odd{};
      // The last column is left out, so that every place lies in the row.
      std::ptrdiff_t k = 0;
      for (; k + 2 < length; k += 2) {
        even = row[k] < wanted ? even + 1 : even;
        odd = row[k + 1] < wanted ? odd + 1 : odd;
      }
      if (k + 1 < length) even = row[k] < wanted ? even + 1 : even;
      *reinterpret_cast<IndicesInMemory *>(places + first) = even + odd;
    }
    bool has_all = true;
    for (int j = 0; j < block.width; ++j) has_all &= (row[places[j]] == block.columns[j]) | (block.columns[j] < 0);
    return has_all;
  }

  /// Loops over larger blocks are long enough without a size that the compiler knows.
  template <bool adds>
  static int by_size(const CsrPattern<Int> &a, Scalar *values, const Block &block) {
    switch (block.block_size) {
      case 1: return by_rows<adds, 1>(a, values, block);
      case 2: return by_rows<adds, 2>(a, values, block);
      case 3: return by_rows<adds, 3>(a, values, block);
      case 4: return by_rows<adds, 4>(a, values, block);
      default: return by_rows<adds, 0>(a, values, block);
    }
  }

  template <bool adds, int fixed_size>
  static int by_rows(const CsrPattern<Int> a, Scalar *values, const Block block) {
    const std::ptrdiff_t size = fixed_size > 0 ? fixed_size : block.block_size, stride = block.width * size;
    Int places[largest_inserted_block];
    const Int *searched = nullptr;
    std::ptrdiff_t searched_length = 0;
    for (int i = 0; i < block.height; ++i) {
      if (block.rows[i] < 0) continue;
      const std::ptrdiff_t start = a.row_start[block.rows[i]], length = a.row_start[block.rows[i] + 1] - start;
      if (length == 0 || length > longest_row) return i;
      const Int *const row = a.column + start;
      // The unknowns of one node have the same columns.
      if (length != searched_length || row[0] != searched[0] ||
          __builtin_memcmp(row, searched, length * sizeof(Int)) != 0) {
        if (!find_places(row, length, block, places)) return i;
        searched = row;
        searched_length = length;
      }
      for (int j = 0; j < block.width; ++j) {
        if (block.columns[j] < 0) continue;
        const Scalar *from = block.values + (i * stride + j) * size;
        Scalar *to = values + (start + places[j]) * size * size;
        for (std::ptrdiff_t c = 0; c < size; ++c, ++from) {
          for (std::ptrdiff_t r = 0; r < size; ++r, ++to)
            (adds ? One::load(to) + One::load(from + r * stride) : One::load(from + r * stride)).store(to);
        }
      }
    }
    return block.height;
  }
};

template <class Int, class Target>
constexpr InsertKernels<Int, typename Target::Scalar> make_insert_kernels() {
  return {Insertion<Int, Target>::insert};
}

}  // namespace nap
