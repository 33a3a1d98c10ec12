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

  static void multiply_rows(const Matrix &a, RowLoop loop, Int first, Int last, const Scalar *x, const Scalar *addend,
                            Scalar *y) {
    if (addend != nullptr) each_row(Rows<true, false>{a, x, addend, y}, loop, first, last);
    else each_row(Rows<false, false>{a, x, addend, y}, loop, first, last);
  }

  static void add_listed_rows(const Matrix &a, const Int *rows, Int count, const Scalar *x, Scalar *y) {
    const auto row_at = [rows](std::ptrdiff_t i) { return rows[i]; };
    if (count == 0) return;
    const std::ptrdiff_t entries = a.pattern.row_start[a.pattern.rows];
    with_rows(a, x, y, y, [&](const auto listed) { multiply_each(listed, count, row_at, entries); });
  }

  static Int multiply_runs(const Matrix &a, const RowRun *first, const RowRun *last, Int row, const Scalar *x,
                           const Scalar *addend, Scalar *y) {
    if (first == last) return row;
    return with_rows(a, x, addend, y, [&](const auto rows) { return each_run(rows, first, last, row); });
  }

  static void add_transposed(const Matrix &a, RowLoop loop, const Int *rows, Int first, Int count, const Scalar *x,
                             Scalar *y) {
    if (loop == RowLoop::streamed) add_rows<true>(a, rows, first, count, x, y);
    else add_rows<false>(a, rows, first, count, x, y);
  }

 private:
  using One = Lanes<Target, 1>;

  /// A matrix with more entries is unlikely to stay in a core's cache. Rows that are read side by side, and columns
  /// that are skipped, then defeat the hardware's own prefetching.
  static constexpr std::ptrdiff_t most_cached_entries = 1 << 18;

  template <class Item>
  static NAP_INLINE void prefetch(const Item *first, std::ptrdiff_t count) {
    for (std::ptrdiff_t k = 0; k < count; k += 64 / sizeof(Item)) __builtin_prefetch(first + k);
    __builtin_prefetch(first + count);
  }

  /// Calls `visit(k, column)` for the entries from `k` to before `end`, and leaves no line ahead of them unfetched.
  /// Prefetches that leave gaps disturb the hardware's own.
  template <class Visit>
  static NAP_INLINE void stream(const Int *column, const Scalar *values, std::ptrdiff_t k, std::ptrdiff_t end,
                                Visit visit) {
    constexpr std::ptrdiff_t ahead = 384;
    for (; k + 4 <= end; k += 4) {
      __builtin_prefetch(values + k + ahead);
      __builtin_prefetch(column + k + ahead);
      const std::ptrdiff_t columns[] = {column[k], column[k + 1], column[k + 2], column[k + 3]};
      for (int i = 0; i < 4; ++i) visit(k + i, columns[i]);
    }
    __builtin_prefetch(values + k + ahead);
    __builtin_prefetch(column + k + ahead);
    for (int i = 0; i < 3 && k + i < end; ++i) visit(k + i, column[k + i]);
  }

  template <bool streams>
  static void add_rows(const Matrix a, const Int *rows, std::ptrdiff_t first, std::ptrdiff_t count, const Scalar *x,
                       Scalar *y) {
    for (std::ptrdiff_t i = 0; i < count; ++i) {
      const std::ptrdiff_t row = rows != nullptr ? rows[i] : first + i;
      const One factor = One::load(x + row);
      const auto add = [&](std::ptrdiff_t k, std::ptrdiff_t column) NAP_INLINE_LAMBDA {
        (One::load(y + column) + One::load(a.values + k) * factor).store(y + column);
      };
      const std::ptrdiff_t start = a.pattern.row_start[row], end = a.pattern.row_start[row + 1];
      if (streams) stream(a.pattern.column, a.values, start, end, add);
      for (std::ptrdiff_t k = start; k < end && !streams; ++k) add(k, a.pattern.column[k]);
    }
  }

  /// Calls `work` with the operands, in the form that suits them.
  template <class Work>
  static NAP_INLINE auto with_rows(const Matrix &a, const Scalar *x, const Scalar *addend, Scalar *y, Work work) {
    if (a.pattern.row_start[a.pattern.rows] > most_cached_entries)
      return addend != nullptr ? work(Rows<true, true>{a, x, addend, y}) : work(Rows<false, true>{a, x, addend, y});
    return addend != nullptr ? work(Rows<true, false>{a, x, addend, y}) : work(Rows<false, false>{a, x, addend, y});
  }

  /// The operands, by value, so that no store to y makes the compiler load them again.
  template <bool adds, bool streams>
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

    /// The count is a constant, because a loop of each row's length would be mispredicted.
    NAP_INLINE void look_ahead(std::ptrdiff_t k, std::ptrdiff_t count) const {
      if (streams) prefetch(values + k + 256, count);
      if (streams) prefetch(column + k + 256, count);
    }

    NAP_INLINE void single(std::ptrdiff_t row) const {
      look_ahead(row_start[row], 0);
      finish(row, start(row), row_start[row], row_start[row + 1]);
    }

    NAP_INLINE void streamed(std::ptrdiff_t row) const {
      One sum = start(row);
      stream(column, values, row_start[row], row_start[row + 1],
             [&](std::ptrdiff_t k, std::ptrdiff_t at)
                 NAP_INLINE_LAMBDA { sum.add_product(One::load(values + k), One::load(x + at)); });
      sum.store(y + row);
    }

    NAP_INLINE void pair(std::ptrdiff_t upper, std::ptrdiff_t lower) const {
      One sums[2] = {start(upper), start(lower)};
      std::ptrdiff_t k = row_start[upper];
      std::ptrdiff_t l = row_start[lower];
      const std::ptrdiff_t ends[2] = {row_start[upper + 1], row_start[lower + 1]};
      look_ahead(k, 48);
      for (const std::ptrdiff_t end = ends[0] - k < ends[1] - l ? ends[0] : k + ends[1] - l; k < end; ++k, ++l) {
        add(sums[0], k);
        add(sums[1], l);
      }
      finish(upper, sums[0], k, ends[0]);
      finish(lower, sums[1], l, ends[1]);
    }

    /// The lanes are rows. They load x contiguously, at the columns of the first.
    template <int count>
    NAP_INLINE void shifted(std::ptrdiff_t row, std::ptrdiff_t length) const {
      using Vector = Lanes<Target, count>;
      const Int *const columns = column + row_start[row];
      const Scalar *const first = values + row_start[row];
      std::ptrdiff_t offsets[count];
      for (int lane = 0; lane < count; ++lane) offsets[lane] = lane * length;
      Vector sum = adds ? Vector::load(addend + row) : Vector{};
      // Up to eight rows are read at once, so what lies ahead starts after them.
      const Scalar *const ahead = first + lanes * length;
      if (streams) prefetch(columns + 2 * lanes * length, length * (count < lanes ? lanes : 1));
      std::ptrdiff_t k = 0;
      for (; k + 2 <= length; k += 2) {
        if (streams) Vector::prefetch(ahead + k * count, 2);
        const auto [even, odd] = Vector::gather_pairs(first + k, offsets);
        sum.add_product(even, Vector::load(x + columns[k]));
        sum.add_product(odd, Vector::load(x + columns[k + 1]));
      }
      if (streams) Vector::prefetch(ahead + k * count);
      if (k < length)
        sum.add_product(Vector::gather_pairs(first + k - 1, offsets).second, Vector::load(x + columns[k]));
      sum.store(y + row);
    }

    const Int *row_start;
    const Int *column;
    const Scalar *values;
    const Scalar *x;
    const Scalar *addend;
    Scalar *y;
  };

  template <bool adds>
  static void each_row(const Rows<adds, false> rows, RowLoop loop, std::ptrdiff_t row, std::ptrdiff_t last) {
    for (; loop == RowLoop::streamed && row < last; ++row) rows.streamed(row);
    for (; loop == RowLoop::paired && row + 2 <= last; row += 2) rows.pair(row, row + 1);
    for (; row < last; ++row) rows.single(row);
  }

  template <bool adds, bool streams, class RowAt>
  static NAP_INLINE void multiply_each(const Rows<adds, streams> rows, std::ptrdiff_t count, RowAt row_at,
                                       std::ptrdiff_t entries) {
    // The processor overlaps the sums of short rows by itself, and more so while it waits for memory.
    const bool paired = entries >= (streams ? 48 : 12) * count;
    std::ptrdiff_t i = 0;
    for (; paired && i + 2 <= count; i += 2) rows.pair(row_at(i), row_at(i + 1));
    for (; i < count; ++i) rows.single(row_at(i));
  }

  /// The sums of up to `count` rows with the same columns. Spare lanes repeat the last row.
  template <bool adds, bool streams, int count>
  struct EqualRowSums {
    using Vector = Lanes<Target, count>;

    NAP_INLINE EqualRowSums(const Rows<adds, streams> &rows, std::ptrdiff_t row, int height)
        : length(rows.row_start[row + 1] - rows.row_start[row]),
          columns(rows.column + rows.row_start[row]),
          values(rows.values + rows.row_start[row]) {
      for (int lane = 0; lane < count; ++lane) {
        const int own = lane < 2 || lane < height ? lane : height - 1;
        row_of[lane] = row + own;
        offsets[lane] = own * length;
      }
      if (adds) sum = Vector::gather(rows.addend, row_of);
      if (streams) prefetch(columns + 8 * height * length, length);
    }

    NAP_INLINE void add_two(const Scalar *x, std::ptrdiff_t k) {
      if (streams) Vector::prefetch(values + (4 * length + k) * count, 2);
      const auto [even, odd] = Vector::gather_pairs(values + k, offsets);
      sum.add_product(even, Vector::repeat(x + columns[k]));
      sum.add_product(odd, Vector::repeat(x + columns[k + 1]));
    }

    NAP_INLINE void finish(const Rows<adds, streams> &rows, std::ptrdiff_t k) {
      for (; k + 2 <= length; k += 2) add_two(rows.x, k);
      if (streams) Vector::prefetch(values + (4 * length + k) * count);
      if (k < length)
        sum.add_product(Vector::gather_pairs(values + k - 1, offsets).second, Vector::repeat(rows.x + columns[k]));
      Scalar totals[count];
      sum.store(totals);
      for (int lane = 0; lane < count; ++lane) One::load(totals + lane).store(rows.y + row_of[lane]);
    }

    std::ptrdiff_t length;
    const Int *columns;
    const Scalar *values;
    std::ptrdiff_t row_of[count], offsets[count];
    Vector sum;
  };

  /// One run alone would wait for each of its additions.
  template <int count, bool adds, bool streams>
  static NAP_INLINE void two_equal(const Rows<adds, streams> &rows, std::ptrdiff_t row, int upper_rows,
                                   int lower_rows) {
    EqualRowSums<adds, streams, count> upper(rows, row, upper_rows), lower(rows, row + upper_rows, lower_rows);
    std::ptrdiff_t k = 0;
    for (const std::ptrdiff_t end = upper.length < lower.length ? upper.length : lower.length; k + 2 <= end; k += 2) {
      upper.add_two(rows.x, k);
      lower.add_two(rows.x, k);
    }
    upper.finish(rows, k);
    lower.finish(rows, k);
  }

  template <bool adds, bool streams>
  static NAP_INLINE void all_shifted(const Rows<adds, streams> &rows, std::ptrdiff_t row, std::ptrdiff_t end) {
    const std::ptrdiff_t length = rows.row_start[row + 1] - rows.row_start[row];
    for (; row + 8 <= end; row += 8) rows.template shifted<8>(row, length);
    if (row + 4 <= end) rows.template shifted<4>(std::exchange(row, row + 4), length);
    if (row + 2 <= end) rows.template shifted<2>(std::exchange(row, row + 2), length);
    if (row < end) rows.single(row);
  }

  template <bool adds, bool streams>
  static Int each_run(const Rows<adds, streams> rows, const RowRun *run, const RowRun *last, std::ptrdiff_t row) {
    for (; run != last; row += run++->rows) {
      const int height = run->rows;
      if (run->kind == RowRun::shifted) {
        all_shifted(rows, row, row + height);
      } else if (run->kind == RowRun::plain) {
        multiply_each(
            rows, height, [row](std::ptrdiff_t i) { return row + i; },
            rows.row_start[row + height] - rows.row_start[row]);
      } else if (run + 1 == last || run[1].kind != RowRun::equal) {
        EqualRowSums<adds, streams, 4>(rows, row, height).finish(rows, 0);
      } else {
        if (height + run[1].rows == 4) two_equal<2>(rows, row, 2, 2);
        else two_equal<4>(rows, row, height, run[1].rows);
        row += run++->rows;
      }
    }
    return static_cast<Int>(row);
  }
};

}  // namespace nap
