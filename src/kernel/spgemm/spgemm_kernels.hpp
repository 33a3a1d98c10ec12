// Include this only in a file that is compiled once for each instruction set.
#pragma once

#include "kernel/simd/short_vector.hpp"
#include "kernel/spgemm/spgemm.hpp"

namespace nap {

/// Row by row, with a dense accumulator. Operands are passed by value, so that no store makes the compiler reload them.
template <class Int, class Target>
class SparseProducts {
 public:
  using Scalar = typename Target::Scalar;
  using Left = LeftOperand<Int, Scalar>;
  using Right = CsrMatrix<Int, Scalar>;
  using Result = SpgemmTarget<Int, Scalar>;

  static void multiply(BlockShape shape, const Left &a, const Right &b, const Result &c, Scalar *work) {
    if (shape.is_scalar() && b.pattern.entries() <= b.pattern.rows) by_scalar_rows<false>(a, b, c, work);
    else if (shape.is_scalar()) by_scalar_rows<true>(a, b, c, work);
    else if (shape.columns == 2) by_rows<2, 2>(shape.rows, a, b, c, work);
    else if (shape.columns == 3 && shape.inner == 2) by_rows<2, 3>(shape.rows, a, b, c, work);
    else if (shape.columns == 3) by_rows<3, 3>(shape.rows, a, b, c, work);
    else if (shape.columns == 4) by_rows<4, 4>(shape.rows, a, b, c, work);
    else if (shape.columns == 5) by_rows<5, 5>(shape.rows, a, b, c, work);
    else if (shape.inner == 3) by_rows<3, 6>(shape.rows, a, b, c, work);
    else by_rows<6, 6>(shape.rows, a, b, c, work);
  }

 private:
  /// A block of the left operand.
  struct Block {
    const Scalar *values;
    std::ptrdiff_t row_step, column_step;
  };

  /// Adds the block times the right operand's row of blocks to the accumulator.
  template <int inner, int width>
  static NAP_INLINE void add_multiple(std::ptrdiff_t height, Block a, const Right &b, std::ptrdiff_t row,
                                      Scalar *work) {
    using Row = ShortVector<Target, width>;
    const std::ptrdiff_t first = b.pattern.row_start[row];
    const std::ptrdiff_t length = b.pattern.row_start[row + 1] - first;
    const Int *const columns = b.pattern.column + first;
    const Scalar *const values = b.values + first * inner * width;
    for (std::ptrdiff_t r = 0; r < height; ++r) {
      Row factors[inner];
      for (int t = 0; t < inner; ++t) factors[t] = Row::repeat(a.values + r * a.row_step + t * a.column_step);
#pragma GCC unroll 4
      for (std::ptrdiff_t l = 0; l < length; ++l) {
        Scalar *const to = work + (columns[l] * height + r) * width;
        Row sum = Row::load(to);
        for (int t = 0; t < inner; ++t) sum = sum + factors[t] * Row::load(values + (t * length + l) * width);
        sum.store(to);
      }
    }
  }

  template <int width>
  static NAP_INLINE void empty_accumulator(std::ptrdiff_t height, Result &c, std::ptrdiff_t row, Scalar *work) {
    using Row = ShortVector<Target, width>;
    const Int *const first = c.pattern.column + c.pattern.row_start[row];
    const Int *const last = c.pattern.column + c.pattern.row_start[row + 1];
    for (std::ptrdiff_t r = 0; r < height; ++r) {
      for (const Int *column = first; column != last; ++column) {
        Scalar *const from = work + (*column * height + r) * width;
        if (__builtin_expect(*column >= c.first_own && *column < c.end_own, 1)) {
          Row::load(from).store(std::exchange(c.own, c.own + width));
        } else {
          Row::load(from).store(std::exchange(c.other, c.other + width));
        }
        Row{}.store(from);
      }
    }
  }

  /// The rows of an interpolation have a few entries, and no branch could predict how many. So a row's terms are first
  /// listed, a whole vector at a time with the excess overwritten, and then added in one loop. Rows of one entry,
  /// as in a scaling or a plain aggregation, gain nothing from that.
  template <bool lists>
  static void by_scalar_rows(const Left a, const Right b, Result c, Scalar *work) {
    using Some = Lanes<Target>;
    using One = Lanes<Target, 1>;
    constexpr std::ptrdiff_t room = 512, longest_listed = 4 * lanes;
    const std::ptrdiff_t last_listed_start = b.pattern.entries() - longest_listed;
    Int columns[room + longest_listed];
    Scalar terms[room + longest_listed];
    std::ptrdiff_t count = 0;
    const auto add_listed = [&]() NAP_INLINE_LAMBDA {
      for (std::ptrdiff_t i = 0; i < count; ++i)
        (One::load(work + columns[i]) + One::load(terms + i)).store(work + columns[i]);
      count = 0;
    };
    const auto take = [&](const Scalar *factor, std::ptrdiff_t row) NAP_INLINE_LAMBDA {
      const std::ptrdiff_t start = b.pattern.row_start[row], length = b.pattern.row_start[row + 1] - start;
      if constexpr (!lists) {
        for (std::ptrdiff_t k = start; k < start + length; ++k) {
          Scalar *const to = work + b.pattern.column[k];
          (One::load(to) + One::load(factor) * One::load(b.values + k)).store(to);
        }
        return;
      }
      if (length > longest_listed || start > last_listed_start) {
        add_listed();
        return add_multiple<1, 1>(1, {factor, 0, 0}, b, row, work);
      }
      const Some factors = Some::repeat(factor);
      std::ptrdiff_t k = 0;
      do {
        __builtin_memcpy(columns + count + k, b.pattern.column + start + k, lanes * sizeof(Int));
        (factors * Some::load(b.values + start + k)).store(terms + count + k);
      } while ((k += lanes) < length);
      if ((count += length) > room) add_listed();
    };
    const int parts = a.parts[1].pattern.entries() > 0 ? 2 : 1;
    for (std::ptrdiff_t row = c.first_row; row < c.end_row; ++row) {
      for (int p = 0; p < parts; ++p) {
        const Right &part = a.parts[p];
        const std::ptrdiff_t shift = p == 0 ? 0 : a.parts[0].pattern.columns;
        for (std::ptrdiff_t k = part.pattern.row_start[row], end = part.pattern.row_start[row + 1]; k < end; ++k)
          take(part.values + (a.source != nullptr ? a.source[k] : k), part.pattern.column[k] + shift);
      }
      add_listed();
      empty_accumulator<1>(1, c, row, work);
    }
  }

  template <int inner, int width>
  static void by_rows(std::ptrdiff_t height, const Left a, const Right b, Result c, Scalar *work) {
    const auto add_part = [&](const Right &part, std::ptrdiff_t row, std::ptrdiff_t shift) NAP_INLINE_LAMBDA {
      const std::ptrdiff_t first = part.pattern.row_start[row];
      const std::ptrdiff_t length = part.pattern.row_start[row + 1] - first;
      for (std::ptrdiff_t k = 0; k < length; ++k) {
        const Block block{part.values + (first * height + k) * inner, length * inner, 1};
        add_multiple<inner, width>(height, block, b, part.pattern.column[first + k] + shift, work);
      }
    };
    const auto add_transposed = [&](const Right &part, std::ptrdiff_t row) NAP_INLINE_LAMBDA {
      for (std::ptrdiff_t k = part.pattern.row_start[row], end = part.pattern.row_start[row + 1]; k < end; ++k) {
        const std::ptrdiff_t column = part.pattern.column[k];
        const std::ptrdiff_t length = a.source_row_start[column + 1] - a.source_row_start[column];
        add_multiple<inner, width>(height, {part.values + a.source[k], 1, length * height}, b, column, work);
      }
    };
    const bool has_second_part = a.parts[1].pattern.entries() > 0;
    for (std::ptrdiff_t row = c.first_row; row < c.end_row; ++row) {
      if (a.source != nullptr) add_transposed(a.parts[0], row);
      else add_part(a.parts[0], row, 0);
      if (has_second_part) add_part(a.parts[1], row, a.parts[0].pattern.columns);
      empty_accumulator<width>(height, c, row, work);
    }
  }
};

template <class Int, class Target>
constexpr SpgemmKernels<Int, typename Target::Scalar> make_spgemm_kernels() {
  return {SparseProducts<Int, Target>::multiply};
}

}  // namespace nap
