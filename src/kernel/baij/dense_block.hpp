// The arithmetic of one square block, whose size is known at compile time if it is a tuned one.
#pragma once

#include "kernel/baij/baij.hpp"
#include "kernel/simd/short_vector.hpp"

namespace nap {

template <class Target, int fixed_size>
struct SquareBlock {
  using Scalar = typename Target::Scalar;
  using Vector = ShortVector<Target, fixed_size>;
  static constexpr std::ptrdiff_t size = fixed_size, area = size * size, most = size;

  static NAP_INLINE Vector zero() { return {}; }
  static NAP_INLINE Vector load(const Scalar *from) { return Vector::load(from); }

  /// The block whose columns are `column(c)`, times x.
  template <class Column>
  static NAP_INLINE Vector combine(Column column, const Scalar *x) {
    Vector even = column(0) * Vector::repeat(x), odd = column(1) * Vector::repeat(x + 1);
#pragma GCC unroll 8
    for (int c = 2; c < size; ++c) {
      if (c % 2 == 0) even = even + column(c) * Vector::repeat(x + c);
      else odd = odd + column(c) * Vector::repeat(x + c);
    }
    return even + odd;
  }

  static NAP_INLINE Vector times(const Scalar *block, const Scalar *x) {
    return combine([block](int c) NAP_INLINE_LAMBDA { return load(block + c * size); }, x);
  }
  static NAP_INLINE void add(Vector &sum, const Scalar *block, const Scalar *x) { sum = sum + times(block, x); }
  static NAP_INLINE void subtract(Vector &sum, const Scalar *block, const Scalar *x) { sum = sum - times(block, x); }
};

/// Any other size. Its vectors stay in memory.
template <class Target>
struct SquareBlock<Target, 0> {
  using Scalar = typename Target::Scalar;
  static constexpr std::ptrdiff_t most = largest_block;

  /// Calls `work(Lanes{}, first)` for stretches that cover `size` rows.
  template <class Work>
  static NAP_INLINE void in_stretches(std::ptrdiff_t size, Work work) {
    std::ptrdiff_t r = 0;
    for (; r + 8 <= size; r += 8) work(Lanes<Target, 8>{}, r);
    if ((size & 4) != 0) work(Lanes<Target, 4>{}, r);
    if ((size & 2) != 0) work(Lanes<Target, 2>{}, size & ~3);
    if ((size & 1) != 0) work(Lanes<Target, 1>{}, size - 1);
  }

  struct Vector {
    /// Null gives zeros.
    Vector(std::ptrdiff_t count, const Scalar *from) : size(count) {
      in_stretches(size, [&](auto kind, std::ptrdiff_t r) { (from ? kind.load(from + r) : kind).store(values + r); });
    }
    void store(Scalar *to) const {
      in_stretches(size, [&](auto kind, std::ptrdiff_t r) { kind.load(values + r).store(to + r); });
    }

    std::ptrdiff_t size;
    Scalar values[most];
  };

  Vector zero() const { return {size, nullptr}; }
  Vector load(const Scalar *from) const { return {size, from}; }
  void add(Vector &sum, const Scalar *block, const Scalar *x) const { update<true>(sum, block, x); }
  void subtract(Vector &sum, const Scalar *block, const Scalar *x) const { update<false>(sum, block, x); }

  template <bool adds>
  void update(Vector &sum, const Scalar *block, const Scalar *x) const {
    in_stretches(size, [&, n = size](auto kind, std::ptrdiff_t r) NAP_INLINE_LAMBDA {
      const auto term = [&](std::ptrdiff_t c)
                            NAP_INLINE_LAMBDA { return kind.load(block + c * n + r) * kind.repeat(x + c); };
      auto even = term(0), odd = term(1);
      for (std::ptrdiff_t c = 2; c + 1 < n; c += 2) {
        even = even + term(c);
        odd = odd + term(c + 1);
      }
      if (n % 2 == 1) even = even + term(n - 1);
      (adds ? kind.load(sum.values + r) + (even + odd) : kind.load(sum.values + r) - (even + odd))
          .store(sum.values + r);
    });
  }

  std::ptrdiff_t size, area = size * size;
};

/// Returns `work(block)`, with the SquareBlock for this size. Without `any_size`, it must be a tuned one.
template <class Target, bool any_size = true, int tried = 2, class Work>
NAP_INLINE auto with_block_of_size(int size, Work work) {
  if constexpr (tried > largest_tuned_block) return work(SquareBlock<Target, 0>{size});
  else if constexpr (tried == largest_tuned_block && !any_size) return work(SquareBlock<Target, tried>{});
  else
    return size == tried ? work(SquareBlock<Target, tried>{})
                         : with_block_of_size<Target, any_size, tried + 1>(size, work);
}

/// y += transpose(values) x, for `count` columns, which is one or two.
template <class Target, int count, class Scalar>
NAP_INLINE void add_column_sums(std::ptrdiff_t size, const Scalar *values, const Scalar *x, Scalar *y) {
  using Two = Lanes<Target, 2>;
  using Sums = Lanes<Target, count>;
  Scalar pairs[2 * count];
#pragma GCC unroll 2
  for (int c = 0; c < count; ++c) {
    Two pair = Two::load(values + c * size) * Two::load(x);
#pragma GCC unroll 4
    for (std::ptrdiff_t r = 2; r < size - 1; r += 2)
      pair.add_product(Two::load(values + c * size + r), Two::load(x + r));
    pair.store(pairs + 2 * c);
  }
  Sums even = Sums::load_strided(pairs, 2);
  if (size % 2 == 1) even.add_product(Sums::load_strided(values + size - 1, size), Sums::repeat(x + size - 1));
  (Sums::load(y) + (even + Sums::load_strided(pairs + 1, 2))).store(y);
}

template <class Target, class Block, class Scalar>
NAP_INLINE void add_transposed_block(Block block, const Scalar *values, const Scalar *x, Scalar *y) {
  const std::ptrdiff_t size = block.size;
#pragma GCC unroll 4
  for (std::ptrdiff_t c = 0; c < size - 1; c += 2) add_column_sums<Target, 2>(size, values + c * size, x, y + c);
  if (size % 2 == 1) add_column_sums<Target, 1>(size, values + (size - 1) * size, x, y + size - 1);
}

}  // namespace nap
