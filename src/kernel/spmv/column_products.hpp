// Sparse times dense. The matrix is read once for several columns, and each column gets the bits of its own product.
#pragma once

#include "kernel/simd/lanes.hpp"
#include "kernel/spmv/spmv.hpp"

namespace nap {

template <class Int, class Target>
class ColumnProducts {
 public:
  using Scalar = typename Target::Scalar;
  using Matrix = CsrMatrix<Int, Scalar>;

  static void multiply(const Matrix &a, Columns<const Scalar> x, Columns<Scalar> y, std::size_t count, bool add) {
    for_column_groups(count, [&](auto width, std::size_t c) {
      multiply_group<width.value>(a, {x.data + c * x.stride, x.stride}, {y.data + c * y.stride, y.stride}, add);
    });
  }

  static void multiply_transposed(const Matrix &a, Columns<const Scalar> x, Columns<Scalar> y, std::size_t count) {
    for_column_groups(count, [&](auto width, std::size_t c) {
      transposed_group<width.value>(a, {x.data + c * x.stride, x.stride}, {y.data + c * y.stride, y.stride});
    });
  }

 private:
  using One = Lanes<Target, 1>;

  /// Calls `work(width, first)` for groups of up to four columns, with the width known at compile time.
  template <class Work>
  static NAP_INLINE void for_column_groups(std::size_t count, Work work) {
    std::size_t c = 0;
    for (; c + 4 <= count; c += 4) work(std::integral_constant<int, 4>{}, c);
    if (count - c == 3) work(std::integral_constant<int, 3>{}, c);
    if (count - c == 2) work(std::integral_constant<int, 2>{}, c);
    if (count - c == 1) work(std::integral_constant<int, 1>{}, c);
  }

  template <int width>
  static void multiply_group(const Matrix a, Columns<const Scalar> x, Columns<Scalar> y, bool add) {
    for (Int row = 0; row < a.pattern.rows; ++row) {
      const Int first = a.pattern.row_start[row];
      const Int last = a.pattern.row_start[row + 1];
      if (add && first == last) continue;
      One sums[width];
      for (int c = 0; c < width && add; ++c) sums[c] = One::load(y.data + c * y.stride + row);
      for (Int k = first; k < last; ++k) {
        const One value = One::load(a.values + k);
        for (int c = 0; c < width; ++c)
          sums[c].add_product(value, One::load(x.data + c * x.stride + a.pattern.column[k]));
      }
      for (int c = 0; c < width; ++c) sums[c].store(y.data + c * y.stride + row);
    }
  }

  template <int width>
  static void transposed_group(const Matrix a, Columns<const Scalar> x, Columns<Scalar> y) {
    for (int c = 0; c < width; ++c) {
      for (Int column = 0; column < a.pattern.columns; ++column) One{}.store(y.data + c * y.stride + column);
    }
    for (Int row = 0; row < a.pattern.rows; ++row) {
      const Int first = a.pattern.row_start[row];
      const Int last = a.pattern.row_start[row + 1];
      if (first == last) continue;
      One factors[width];
      for (int c = 0; c < width; ++c) factors[c] = One::load(x.data + c * x.stride + row);
      for (Int k = first; k < last; ++k) {
        const One value = One::load(a.values + k);
        Scalar *const to = y.data + a.pattern.column[k];
        for (int c = 0; c < width; ++c) (One::load(to + c * y.stride) + value * factors[c]).store(to + c * y.stride);
      }
    }
  }
};

}  // namespace nap
