#pragma once

#include "kernel/baij/baij.hpp"
#include "kernel/simd/lanes.hpp"

namespace nap {

/// Prefetches blocks that are read once, from one end of their array to the other. A core gets up to twice as much from
/// memory in four streams as in one. So while it works through one stretch of the array, it asks for the lines of the
/// four quarters of the next in turn.
template <class Target, class Block>
class Lookahead {
 public:
  using Scalar = typename Target::Scalar;

  /// `count` scalars will be read. The hardware cannot follow long rows that are read against the array's direction.
  Lookahead(Block block, const Scalar *values, std::int64_t count, bool is_descending = false, bool zigzags = false)
      : block_(block),
        values_(values),
        distance_(count < (zigzags ? fewest_uncached_values / 4 : fewest_values) ? 0
                  : is_descending                                                ? -stretch
                                                                                 : stretch) {}

  // Call both. Small blocks are asked for by rows, and large ones singly, so that no burst is long.
  NAP_INLINE void begin_row(std::ptrdiff_t first, std::ptrdiff_t end) const {
    if (has_small_blocks) pass(first, end - first);
  }
  NAP_INLINE void begin_block(std::ptrdiff_t k) const {
    if (!has_small_blocks) pass(k, 1);
  }

  /// Asks for these blocks themselves, for an array of which only parts are read.
  NAP_INLINE void fetch(std::ptrdiff_t first, std::ptrdiff_t end) const {
    for (std::uintptr_t next = address_of(first) / 64 * 64; next < address_of(end); next += 64)
      __builtin_prefetch(reinterpret_cast<const void *>(next));
  }

 private:
  /// The stretch is in bytes.
  static constexpr std::int64_t streams = 4, stretch = 1 << 16;
  /// For values that are in the last cache, asking costs the smallest blocks a fifth of their time, and the others
  /// little.
  static constexpr std::int64_t fewest_values =
      Block::most < 4 ? 2 * fewest_uncached_values : fewest_uncached_values / 4;
  static constexpr bool has_small_blocks = Block::most * Block::most * sizeof(Scalar) <= 128;

  NAP_INLINE std::uintptr_t address_of(std::ptrdiff_t k) const {
    return reinterpret_cast<std::uintptr_t>(values_ + k * block_.area);
  }

  NAP_INLINE void pass(std::ptrdiff_t first, std::ptrdiff_t count) const {
    if (distance_ == 0) return;
    for (std::size_t done = 0; done < count * block_.area * sizeof(Scalar); done += streams * 64) {
      const std::uintptr_t next = address_of(first) + distance_ + done, place = next % stretch;
#pragma GCC unroll 4
      for (int stream = 0; stream < streams; ++stream)
        __builtin_prefetch(reinterpret_cast<const char *>(next - place + place / streams) + stream * stretch / streams);
    }
  }

  Block block_;
  const Scalar *values_;
  std::int64_t distance_;
};

}  // namespace nap
