// Include this only in a file that is compiled once for each instruction set.
#pragma once

#include "kernel/simd/lanes.hpp"
#include "kernel/vector/vector.hpp"

namespace nap {

template <class Target>
class VectorOperations {
 public:
  using Scalar = typename Target::Scalar;
  using Array = const Scalar *;

  static void dots(std::ptrdiff_t n, Array x, const Array *y, int count, bool conjugate, Scalar *results) {
    if (is_complex && conjugate) dots_of<is_complex>(n, x, y, count, results);
    else dots_of<false>(n, x, y, count, results);
  }

  static void add_multiples(std::ptrdiff_t n, Array y, Array a, const Array *x, int count, Scalar *z) {
    with_constant(count, [&](auto terms) { sum_of<terms, true>(n, y, a, x, z); });
  }

  static void combine(std::ptrdiff_t n, Array a, const Array *x, int count, Scalar *z) {
    if (count == 2) sum_of<2, false>(n, nullptr, a, x, z);
    else sum_of<3, false>(n, nullptr, a, x, z);
  }

  static void multiply_entries(std::ptrdiff_t n, Array x, Array y, Scalar *z) {
    std::ptrdiff_t i = 0;
    for (; i + width <= n; i += width) (Many::load(x + i) * Many::load(y + i)).store(z + i);
    for (; i < n; ++i) (One::load(x + i) * One::load(y + i)).store(z + i);
  }

 private:
  static constexpr bool is_complex = ScalarTraits<Scalar>::components == 2;
  static constexpr int width = partial_sums<Scalar>;
  using Many = Lanes<Target, width>;
  using One = Lanes<Target, 1>;

  template <class Work>
  static NAP_INLINE void with_constant(int count, Work work) {
    static_assert(vectors_at_once == 4);
    if (count == 4) work(std::integral_constant<int, 4>{});
    else if (count == 3) work(std::integral_constant<int, 3>{});
    else if (count == 2) work(std::integral_constant<int, 2>{});
    else work(std::integral_constant<int, 1>{});
  }

  /// Conjugating x and the result gives the same bits as conjugating each y, and is less work.
  template <bool conjugate>
  static void dots_of(std::ptrdiff_t n, Array x, const Array *y, int count, Scalar *results) {
    const auto own = [](auto entries) { return conjugate ? entries.conjugated() : entries; };
    const std::ptrdiff_t whole = n / width * width;
    Scalar all_parts[vectors_in_pass][width];
    for (std::ptrdiff_t start = 0; start < whole; start += entries_in_window) {
      const std::ptrdiff_t end = start + entries_in_window < whole ? start + entries_in_window : whole;
      for (int first = 0; first < count; first += vectors_at_once) {
        with_constant(count - first < vectors_at_once ? count - first : vectors_at_once, [&](auto some) {
          Many sums[some];
          for (int j = 0; j < some && start > 0; ++j) sums[j] = Many::load(all_parts[first + j]);
          for (std::ptrdiff_t i = start; i < end; i += width) {
            const Many entries = own(Many::load(x + i));
            for (int j = 0; j < some; ++j) sums[j].add_product(entries, Many::load(y[first + j] + i));
          }
          for (int j = 0; j < some; ++j) sums[j].store(all_parts[first + j]);
        });
      }
    }
    for (int j = 0; j < count; ++j) {
      // Unrolled, the parts stay in registers.
      One parts[width];
#pragma GCC unroll 16
      for (int k = 0; k < width; ++k) {
        if (whole > 0) parts[k] = One::load(all_parts[j] + k);
        if (k < n - whole) parts[k].add_product(own(One::load(x + whole + k)), One::load(y[j] + whole + k));
      }
#pragma GCC unroll 4
      for (int half = width / 2; half > 0; half /= 2) {
#pragma GCC unroll 8
        for (int k = 0; k < half; ++k) parts[k] = parts[k] + parts[half + k];
      }
      own(parts[0]).store(results + j);
    }
  }

  template <int count, bool adds>
  static void sum_of(std::ptrdiff_t n, Array y, Array a, const Array *x, Scalar *z) {
    constexpr int in_register =
        Target::register_bytes / sizeof(Scalar) > 1 ? Target::register_bytes / sizeof(Scalar) : 1;
    const std::ptrdiff_t whole = n / in_register * in_register;
    sum_range<Lanes<Target, in_register>, in_register, count, adds>(0, whole, y, a, x, z);
    sum_range<One, 1, count, adds>(whole, n, y, a, x, z);
  }

  template <class Some, int step, int count, bool adds>
  static NAP_INLINE void sum_range(std::ptrdiff_t first, std::ptrdiff_t last, Array y, Array a, const Array *x,
                                   Scalar *z) {
    // Copies, so that no store to z makes the compiler load them again.
    Some factors[count];
    Array terms[count];
    for (int j = 0; j < count; ++j) {
      factors[j] = Some::repeat(a + j);
      terms[j] = x[j];
    }
#pragma GCC unroll 2
    for (std::ptrdiff_t i = first; i < last; i += step) {
      Some sum = factors[0] * Some::load(terms[0] + i);
      if (adds) sum = Some::load(y + i) + sum;
      for (int j = 1; j < count; ++j) sum.add_product(factors[j], Some::load(terms[j] + i));
      sum.store(z + i);
    }
  }
};

template <class Target>
constexpr VectorKernels<typename Target::Scalar> make_vector_kernels() {
  using Operations = VectorOperations<Target>;
  return {Operations::dots, Operations::add_multiples, Operations::combine, Operations::multiply_entries};
}

}  // namespace nap
