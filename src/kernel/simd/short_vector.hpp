// A row or a column of a small dense block.
#pragma once

#include "kernel/simd/lanes.hpp"

namespace nap {

template <class Target, int size>
struct SplitLanes;

/// One to eight scalars, initially zero.
template <class Target, int size>
using ShortVector = std::conditional_t<(size & (size - 1)) == 0, Lanes<Target, size>, SplitLanes<Target, size>>;

/// A register holds a power of two, so the other sizes need more than one.
template <class Target, int size>
struct SplitLanes {
  using Scalar = typename Target::Scalar;
  static constexpr int head = size > 4 ? 4 : 2;
  using Head = Lanes<Target, head>;
  using Tail = ShortVector<Target, size - head>;

  template <class Stored>
  static NAP_INLINE SplitLanes load(const Stored *from) {
    return {Head::load(from), Tail::load(from + head)};
  }
  static NAP_INLINE SplitLanes repeat(const Scalar *from) { return {Head::repeat(from), Tail::repeat(from)}; }
  static NAP_INLINE SplitLanes load_strided(const Scalar *from, std::ptrdiff_t stride) {
    return {Head::load_strided(from, stride), Tail::load_strided(from + head * stride, stride)};
  }
  static NAP_INLINE SplitLanes gather(const Scalar *from, const std::ptrdiff_t *offsets) {
    return {Head::gather(from, offsets), Tail::gather(from, offsets + head)};
  }
  static NAP_INLINE SplitLanes select(std::int32_t mask, const SplitLanes &chosen, const SplitLanes &otherwise) {
    return {Head::select(mask, chosen.first, otherwise.first), Tail::select(mask >> head, chosen.last, otherwise.last)};
  }

  NAP_INLINE void store(Scalar *to) const {
    first.store(to);
    last.store(to + head);
  }

  NAP_INLINE SplitLanes operator+(const SplitLanes &b) const { return {first + b.first, last + b.last}; }
  NAP_INLINE SplitLanes operator-(const SplitLanes &b) const { return {first - b.first, last - b.last}; }
  NAP_INLINE SplitLanes operator*(const SplitLanes &b) const { return {first * b.first, last * b.last}; }

  Head first;
  Tail last;
};

}  // namespace nap
