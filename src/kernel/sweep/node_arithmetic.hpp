// What a sweep does to one node, with a vector across the node's rows.
#pragma once

#include "kernel/simd/lanes.hpp"
#include "kernel/sweep/sweep.hpp"

namespace nap {

/// One value for each row of a node.
template <class Target, int height>
class NodeColumn {
 public:
  using Scalar = typename Target::Scalar;

  static NAP_INLINE NodeColumn load(const Scalar *from) { return {Head::load(from), tail_at(from + head)}; }
  static NAP_INLINE NodeColumn repeat(const Scalar *from) { return {Head::repeat(from), tail_at(from)}; }
  static NAP_INLINE NodeColumn load_strided(const Scalar *from, std::ptrdiff_t stride) {
    const std::ptrdiff_t offsets[4] = {0, stride, 2 * stride, 3 * stride};
    return {Head::gather(from, offsets), tail_at(from + (has_tail ? head * stride : 0))};
  }

  NAP_INLINE void store(Scalar *to) const {
    first.store(to);
    if constexpr (has_tail) last.store(to + head);
  }

  NAP_INLINE NodeColumn operator+(const NodeColumn &b) const {
    return {first + b.first, has_tail ? last + b.last : last};
  }
  NAP_INLINE NodeColumn operator-(const NodeColumn &b) const {
    return {first - b.first, has_tail ? last - b.last : last};
  }
  NAP_INLINE NodeColumn operator*(const NodeColumn &b) const {
    return {first * b.first, has_tail ? last * b.last : last};
  }

  // A register holds a power of two, so three and five rows need a second one.
  static constexpr int head = height >= 4 ? 4 : height >= 2 ? 2 : 1;
  static constexpr bool has_tail = height > head;
  using Head = Lanes<Target, head>;
  using Tail = Lanes<Target, 1>;

  static NAP_INLINE Tail tail_at(const Scalar *from) { return has_tail ? Tail::load(from) : Tail{}; }

  Head first;
  Tail last;
};

/// `term(k)` is the product of the node's k-th column of the triangle with its entry of x.
template <class Target, int height, Step step, class Term, class Scalar = typename Target::Scalar>
NAP_INLINE void sweep_node(const SweepOperands<Scalar> &v, std::ptrdiff_t row, std::ptrdiff_t length, Term term,
                           const Scalar *inverse) {
  using Column = NodeColumn<Target, height>;
  Column sum{};
  if constexpr (step != Step::correct) sum = Column::load(v.b + row);
  std::ptrdiff_t k = 0;
  for (; k + 3 <= length; k += 2) sum = sum - (term(k) + term(k + 1));
  if (k + 2 == length) sum = sum - term(k++);
  if (k < length) sum = sum - term(k);
  if constexpr (step != Step::subtract) {
    Scalar sums[height];
    sum.store(sums);
    sum = Column::load(inverse) * Column::repeat(sums);
    for (int c = 1; c < height; ++c) sum = sum + Column::load(inverse + c * height) * Column::repeat(sums + c);
  }
  if constexpr (step == Step::relax || step == Step::correct)
    sum = Column::repeat(&v.keep) * Column::load(v.y + row) + sum;
  sum.store(v.y + row);
}

}  // namespace nap
