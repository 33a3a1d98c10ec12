// A row or a column of a small dense block.
#pragma once

#include "kernel/simd/lanes.hpp"

namespace nap {

/// One to six scalars, initially zero.
template <class Target, int size>
class ShortVector {
 public:
  using Scalar = typename Target::Scalar;

  template <class Stored>
  static NAP_INLINE ShortVector load(const Stored *from) {
    return {Head::load(from), has_tail ? Tail::load(from + head) : Tail{}};
  }
  static NAP_INLINE ShortVector repeat(const Scalar *from) {
    return {Head::repeat(from), has_tail ? Tail::repeat(from) : Tail{}};
  }
  static NAP_INLINE ShortVector load_strided(const Scalar *from, std::ptrdiff_t stride) {
    const std::ptrdiff_t offsets[4] = {0, stride, 2 * stride, 3 * stride};
    return {Head::gather(from, offsets), has_tail ? Tail::gather(from + head * stride, offsets) : Tail{}};
  }

  NAP_INLINE void store(Scalar *to) const {
    first.store(to);
    if constexpr (has_tail) last.store(to + head);
  }

  NAP_INLINE ShortVector operator+(const ShortVector &b) const {
    return {first + b.first, has_tail ? last + b.last : last};
  }
  NAP_INLINE ShortVector operator-(const ShortVector &b) const {
    return {first - b.first, has_tail ? last - b.last : last};
  }
  NAP_INLINE ShortVector operator*(const ShortVector &b) const {
    return {first * b.first, has_tail ? last * b.last : last};
  }

  // A register holds a power of two, so the other sizes need a second one.
  static constexpr int head = size >= 4 ? 4 : size >= 2 ? 2 : 1;
  static constexpr bool has_tail = size > head;
  using Head = Lanes<Target, head>;
  using Tail = Lanes<Target, has_tail ? size - head : 1>;

  Head first;
  Tail last;
};

}  // namespace nap
