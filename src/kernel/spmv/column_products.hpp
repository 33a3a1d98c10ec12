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

  static void multiply_by_rows(const Matrix &a, bool transposed, Columns<const Scalar> x, Columns<Scalar> y,
                               std::size_t count, Scalar *work) {
    for (std::size_t done = 0; done < count;) {
      const bool is_wide = count >= lanes && count - done > lanes / 2;
      const auto group = transposed ? (is_wide ? transposed_by_rows<lanes> : transposed_by_rows<lanes / 2>)
                                    : (is_wide ? by_rows<lanes> : by_rows<lanes / 2>);
      const std::size_t width = is_wide ? lanes : lanes / 2;
      // The last group may repeat some columns.
      const std::size_t first = done + width > count ? count - width : done;
      group(a, {x.data + first * x.stride, x.stride}, {y.data + first * y.stride, y.stride}, work);
      done += width;
    }
  }

 private:
  using One = Lanes<Target, 1>;

  template <int width>
  static NAP_INLINE void store_strided(Lanes<Target, width> row, Scalar *to, std::size_t stride) {
    Scalar entries[width];
    row.store(entries);
    for (int c = 0; c < width; ++c) One::load(entries + c).store(to + c * stride);
  }

  template <int width>
  static void by_rows(const Matrix a, Columns<const Scalar> x, Columns<Scalar> y, Scalar *work) {
    using Row = Lanes<Target, width>;
    for (std::ptrdiff_t i = 0; i < a.pattern.columns; ++i)
      Row::load_strided(x.data + i, x.stride).store(work + i * width);
    for (std::ptrdiff_t row = 0; row < a.pattern.rows; ++row) {
      Row sum;
#pragma GCC unroll 2
      for (std::ptrdiff_t k = a.pattern.row_start[row], end = a.pattern.row_start[row + 1]; k < end; ++k)
        sum.add_product(Row::repeat(a.values + k), Row::load(work + std::ptrdiff_t{a.pattern.column[k]} * width));
      store_strided(sum, y.data + row, y.stride);
    }
  }

  template <int width>
  static void transposed_by_rows(const Matrix a, Columns<const Scalar> x, Columns<Scalar> y, Scalar *work) {
    using Row = Lanes<Target, width>;
    for (std::ptrdiff_t i = 0; i < a.pattern.columns; ++i) Row{}.store(work + i * width);
    for (std::ptrdiff_t row = 0; row < a.pattern.rows; ++row) {
      const Row factors = Row::load_strided(x.data + row, x.stride);
      for (std::ptrdiff_t k = a.pattern.row_start[row], end = a.pattern.row_start[row + 1]; k < end; ++k) {
        Scalar *const to = work + std::ptrdiff_t{a.pattern.column[k]} * width;
        (Row::load(to) + Row::repeat(a.values + k) * factors).store(to);
      }
    }
    for (std::ptrdiff_t i = 0; i < a.pattern.columns; ++i)
      store_strided(Row::load(work + i * width), y.data + i, y.stride);
  }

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
