// Products on the matrix's own arrays. A row's sum must take its terms one at a time, so several rows go side by side.
#pragma once

#include "kernel/simd/lanes.hpp"
#include "kernel/spmv/spmv.hpp"

namespace nap {

template <class Int, class Target>
class InPlaceProducts {
 public:
  using Scalar = typename Target::Scalar;
  using Matrix = CsrMatrix<Int, Scalar>;

  static void multiply_rows(const Matrix &a, Int first, Int last, const Scalar *x, const Scalar *addend, Scalar *y) {
    if (first == last) return;
    const auto row_at = [first](std::ptrdiff_t i) { return first + i; };
    const std::ptrdiff_t entries = a.pattern.row_start[last] - a.pattern.row_start[first];
    const bool paired = entries >= shortest_paired_row * (last - first);
    if (addend != nullptr) multiply_each(Rows<true>{a, x, addend, y}, last - first, row_at, paired);
    else multiply_each(Rows<false>{a, x, addend, y}, last - first, row_at, paired);
  }

  static void add_listed_rows(const Matrix &a, const Int *rows, Int count, const Scalar *x, Scalar *y) {
    const auto row_at = [rows](std::ptrdiff_t i) { return rows[i]; };
    if (count == 0) return;
    const bool paired = a.pattern.row_start[a.pattern.rows] >= shortest_paired_row * count;
    multiply_each(Rows<true>{a, x, y, y}, count, row_at, paired);
  }

  static Int multiply_groups(const Matrix &a, EqualRows<Int> equal, Int first, Int last, Int row, const Scalar *x,
                             const Scalar *addend, Scalar *y) {
    return addend != nullptr ? each_group(Rows<true>{a, x, addend, y}, equal, first, last, row)
                             : each_group(Rows<false>{a, x, addend, y}, equal, first, last, row);
  }

  static void add_transposed(const Matrix &a, const Int *rows, Int first, Int count, const Scalar *x, Scalar *y) {
    const Int *const row_start = a.pattern.row_start;
    const Int *const column = a.pattern.column;
    const Scalar *const values = a.values;
    for (std::ptrdiff_t i = 0; i < count; ++i) {
      const std::ptrdiff_t row = rows != nullptr ? rows[i] : first + i;
      const One factor = One::load(x + row);
      const auto add = [&](std::ptrdiff_t k) {
        Scalar *const to = y + column[k];
        (One::load(to) + One::load(values + k) * factor).store(to);
      };
      std::ptrdiff_t k = row_start[row];
      const std::ptrdiff_t end = row_start[row + 1];
      for (; k + 2 <= end; k += 2) {
        add(k);
        add(k + 1);
      }
      if (k < end) add(k);
    }
  }

 private:
  using One = Lanes<Target, 1>;

  /// The processor overlaps the sums of shorter rows by itself.
  static constexpr std::ptrdiff_t shortest_paired_row = 12;

  /// The operands, by value, so that no store to y makes the compiler load them again.
  template <bool adds>
  struct Rows {
    NAP_INLINE Rows(const Matrix &a, const Scalar *x, const Scalar *addend, Scalar *y)
        : row_start(a.pattern.row_start), column(a.pattern.column), values(a.values), x(x), addend(addend), y(y) {}

    NAP_INLINE One start(std::ptrdiff_t row) const { return adds ? One::load(addend + row) : One{}; }
    NAP_INLINE void add(One &sum, std::ptrdiff_t k) const {
      sum.add_product(One::load(values + k), One::load(x + column[k]));
    }

    NAP_INLINE void finish(std::ptrdiff_t row, One sum, std::ptrdiff_t k, std::ptrdiff_t end) const {
      for (; k < end; ++k) add(sum, k);
      sum.store(y + row);
    }

    NAP_INLINE void single(std::ptrdiff_t row) const { finish(row, start(row), row_start[row], row_start[row + 1]); }

    NAP_INLINE void pair(std::ptrdiff_t upper, std::ptrdiff_t lower) const {
      One sums[2] = {start(upper), start(lower)};
      std::ptrdiff_t k = row_start[upper];
      std::ptrdiff_t l = row_start[lower];
      const std::ptrdiff_t ends[2] = {row_start[upper + 1], row_start[lower + 1]};
      for (const std::ptrdiff_t end = ends[0] - k < ends[1] - l ? ends[0] : k + ends[1] - l; k < end; ++k, ++l) {
        add(sums[0], k);
        add(sums[1], l);
      }
      finish(upper, sums[0], k, ends[0]);
      finish(lower, sums[1], l, ends[1]);
    }

    /// Rows with the same columns share the loads of the indices and of x.
    template <int height>
    NAP_INLINE void equal(std::ptrdiff_t row) const {
      const std::ptrdiff_t first = row_start[row];
      const std::ptrdiff_t length = row_start[row + 1] - first;
      One sums[height];
      for (int h = 0; h < height; ++h) sums[h] = start(row + h);
      for (std::ptrdiff_t k = first; k < first + length; ++k) {
        const One entry = One::load(x + column[k]);
        for (int h = 0; h < height; ++h) sums[h].add_product(One::load(values + h * length + k), entry);
      }
      for (int h = 0; h < height; ++h) sums[h].store(y + row + h);
    }

    const Int *row_start;
    const Int *column;
    const Scalar *values;
    const Scalar *x;
    const Scalar *addend;
    Scalar *y;
  };

  template <bool adds, class RowAt>
  static NAP_INLINE void multiply_each(const Rows<adds> rows, std::ptrdiff_t count, RowAt row_at, bool paired) {
    std::ptrdiff_t i = 0;
    for (; paired && i + 2 <= count; i += 2) rows.pair(row_at(i), row_at(i + 1));
    for (; i < count; ++i) rows.single(row_at(i));
  }

  template <bool adds>
  static NAP_INLINE Int each_group(const Rows<adds> rows, EqualRows<Int> equal, Int first, Int last, Int row) {
    const bool cumulative = equal.sizes[0] == 0;
    for (Int group = first; group < last; ++group) {
      Int height = cumulative ? equal.sizes[group + 1] - row : equal.sizes[group];
      for (; height > 5; height -= 4, row += 4) rows.template equal<4>(row);
      if (height == 1) rows.single(row);
      else if (height == 2) rows.template equal<2>(row);
      else if (height == 3) rows.template equal<3>(row);
      else if (height == 4) rows.template equal<4>(row);
      else rows.template equal<5>(row);
      row += height;
    }
    return row;
  }
};

}  // namespace nap
