// What a sweep does to one inode, with a vector across the inode's rows.
#pragma once

#include "kernel/simd/short_vector.hpp"
#include "kernel/sweep/sweep.hpp"

namespace nap {

/// `term(k)` is the product of the inode's k-th column of the triangle with its entry of x.
template <class Target, int height, SweepStep step, class Term, class Stored, class Scalar = typename Target::Scalar>
NAP_INLINE void sweep_inode(const SweepOperands<Scalar> &v, std::ptrdiff_t row, std::ptrdiff_t length, Term term,
                            const Stored *inverse) {
  using Column = ShortVector<Target, height>;
  const auto times_inverse = [&](const Scalar *column) NAP_INLINE_LAMBDA {
    Column result = Column::load(inverse) * Column::repeat(column);
    for (int c = 1; c < height; ++c) result = result + Column::load(inverse + c * height) * Column::repeat(column + c);
    return result;
  };
  Column sum{};
  if constexpr (step == SweepStep::scale_first) sum = times_inverse(v.b + row);
  else if constexpr (step != SweepStep::correct) sum = Column::load(v.b + row);
  std::ptrdiff_t k = 0;
  for (; k + 3 <= length; k += 2) sum = sum - (term(k) + term(k + 1));
  if (k + 2 == length) sum = sum - term(k++);
  if (k < length) sum = sum - term(k);
  if constexpr (step != SweepStep::subtract && step != SweepStep::scale_first) {
    Scalar sums[height];
    sum.store(sums);
    sum = times_inverse(sums);
  }
  if constexpr (step == SweepStep::relax || step == SweepStep::correct)
    sum = Column::repeat(&v.keep) * Column::load(v.y + row) + sum;
  sum.store(v.y + row);
}

}  // namespace nap
