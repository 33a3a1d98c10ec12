// The products of one batch of slices. Compiled once for each instruction set.
#pragma once

#include "kernel/simd/lanes.hpp"
#include "kernel/spmv/slices.hpp"

namespace nap {

template <class Target>
class SliceProducts {
 public:
  using Scalar = typename Target::Scalar;

  static constexpr SliceKernels<Scalar> kernels() { return {multiply, multiply_transposed}; }

 private:
  using Vector = Lanes<Target>;
  using View = BatchView<Scalar>;

  template <int value>
  struct Height {
    static constexpr int rows = value;
  };

  /// Calls `work(height, indices)` with the batch's height and index type known at compile time.
  template <class Work>
  static NAP_INLINE void for_shape(const View &batch, Work work) {
    static_assert(max_height == 4);
    const auto with = [&](auto indices) {
      if (batch.height == 1) work(Height<1>{}, indices);
      else if (batch.height == 2) work(Height<2>{}, indices);
      else if (batch.height == 3) work(Height<3>{}, indices);
      else work(Height<4>{}, indices);
    };
    if (batch.kind == SliceKind::narrow) with(batch.narrow);
    else with(batch.wide);
  }

  static void multiply(const View &batch, const Scalar *x, const Scalar *addend, Scalar *y) {
    if (batch.kind == SliceKind::diagonal) return multiply_regular<Vector::load>(batch, x, addend, y);
    if (batch.kind == SliceKind::column) return multiply_regular<Vector::repeat>(batch, x, addend, y);
    for_shape(batch, [&](auto height, auto indices) { multiply_indexed<height.rows>(batch, indices, x, addend, y); });
  }

  static void multiply_transposed(const View &batch, const Scalar *x, Scalar *y) {
    if (batch.kind == SliceKind::diagonal) return transposed_diagonal(batch, x, y);
    if (batch.kind == SliceKind::column) return transposed_columns(batch, x, y);
    for_shape(batch, [&](auto height, auto indices) { transposed_indexed<height.rows>(batch, indices, x, y); });
  }

  static NAP_INLINE void store_rows(Vector sum, std::ptrdiff_t row, const Scalar *addend, Scalar *y) {
    if (addend != nullptr) sum.add(Vector::load(addend + row));
    sum.store(y + row);
  }

  template <Vector (*read)(const Scalar *)>
  static void multiply_regular(const View &batch, const Scalar *x, const Scalar *addend, Scalar *y) {
    const Scalar *value = batch.values;
    for (const Slice *slice = batch.first, *last = batch.last; slice != last; ++slice) {
      const std::int32_t *step = batch.wide + slice->first_index;
      const Scalar *near = x + slice->anchor;
      const auto entries = [&](std::int32_t offset) { return read(near + offset); };
      // Two sums, because one would wait for its own last addition.
      Vector sum;
      Vector other;
      std::uint32_t left = slice->full_steps;
      for (; left >= 2; left -= 2, step += 2, value += 2 * lanes) {
        sum.add_product(Vector::load_next(value), entries(step[0]));
        other.add_product(Vector::load_next(value + lanes), entries(step[1]));
      }
      if (left == 1) {
        sum.add_product(Vector::load_next(value), entries(step[0]));
        value += lanes;
      }
      for (left = slice->masked_steps; left >= 2; left -= 2, step += 4, value += 2 * lanes) {
        sum.add_product(Vector::load_next(value), entries(step[0]).masked(step[1]));
        other.add_product(Vector::load_next(value + lanes), entries(step[2]).masked(step[3]));
      }
      if (left == 1) {
        sum.add_product(Vector::load_next(value), entries(step[0]).masked(step[1]));
        value += lanes;
      }
      sum.add(other);
      store_rows(sum, slice->first_row, addend, y);
    }
  }

  template <int height>
  static NAP_INLINE void store_lanes(const Vector (&sum)[height], const Slice &slice, const std::int32_t *rows,
                                     const Scalar *addend, Scalar *y) {
    if (height == 1 && slice.lane_rows == LaneRows::consecutive) return store_rows(sum[0], rows[0], addend, y);
    Scalar totals[height][lanes];
    for (int h = 0; h < height; ++h) sum[h].store(totals[h]);
    int used = slice.used_lanes;
    if (height == 1 && slice.lane_rows == LaneRows::one_row) {
      totals[0][0] = sum[0].total();
      used = 1;
    }
    const auto each_row = [&](int count, auto result) {
      for (int lane = 0; lane < count; ++lane) {
        for (int h = 0; h < height; ++h) y[rows[lane] + h] = result(rows[lane] + h, totals[h][lane]);
      }
    };
    const auto plain = [](std::int32_t, Scalar total) { return total; };
    const auto added = [&](std::int32_t row, Scalar total) { return addend[row] + total; };
    // The constant count lets the usual case be unrolled.
    if (used == lanes) addend != nullptr ? each_row(lanes, added) : each_row(lanes, plain);
    else addend != nullptr ? each_row(used, added) : each_row(used, plain);
  }

  template <int height, class Index>
  static void multiply_indexed(const View &batch, const Index *index, const Scalar *x, const Scalar *addend,
                               Scalar *y) {
    const Scalar *value = batch.values;
    const std::int32_t *rows = batch.rows;
    for (const Slice *slice = batch.first, *last = batch.last; slice != last; ++slice, rows += lanes) {
      const Scalar *near = x + slice->anchor;
      Vector sum[height];
      const auto add_step = [&](const Vector &entries) {
        for (int h = 0; h < height; ++h, value += lanes) sum[h].add_product(Vector::load_next(value), entries);
      };
      for (std::uint32_t left = slice->full_steps; left > 0; --left, index += lanes)
        add_step(Vector::gather(near, index));
      for (std::uint32_t left = slice->masked_steps; left > 0; --left, index += lanes + 1) {
        add_step(Vector::gather(near, index).masked(index[lanes]));
      }
      store_lanes(sum, *slice, rows, addend, y);
    }
  }

  // Neighbouring diagonals of one slice update overlapping parts of y, and a load that overlaps a recent store in part
  // stalls. So several slices take their steps in turn.
  static void transposed_diagonal(const View &batch, const Scalar *x, Scalar *y) {
    constexpr int together = 12;
    struct Walk {
      const Scalar *values;
      const std::int32_t *steps;
      const Scalar *x;
      Scalar *y;
      std::size_t full, masked;
    } walks[together];
    const Scalar *value = batch.values;
    for (const Slice *slice = batch.first; slice != batch.last;) {
      const Scalar *first_value = value;
      Walk *end = walks;
      std::size_t longest = 0;
      for (; end != walks + together && slice != batch.last; ++slice, ++end) {
        *end = {value,
                batch.wide + slice->first_index,
                x + slice->first_row,
                y + slice->anchor,
                slice->full_steps,
                slice->masked_steps};
        value += (end->full + end->masked) * lanes;
        if (end->full + end->masked > longest) longest = end->full + end->masked;
      }
      const std::ptrdiff_t to_next_turn = value - first_value;
      for (std::size_t step = 0; step < longest; ++step) {
        for (const Walk *walk = walks; walk != end; ++walk) {
          const auto add = [&](std::int32_t offset, const Vector &factors) {
            Scalar *to = walk->y + offset;
            Vector sum = Vector::load(to);
            sum.add_product(Vector::load_next(walk->values + step * lanes, to_next_turn), factors);
            sum.store(to);
          };
          const Vector entries = Vector::load(walk->x);
          if (step < walk->full) add(walk->steps[step], entries);
          else if (step < walk->masked) add(walk->steps[2 * step], entries.masked(walk->steps[2 * step + 1]));
        }
      }
    }
  }

  /// The steps of a column slice are always masked.
  static void transposed_columns(const View &batch, const Scalar *x, Scalar *y) {
    const Scalar *value = batch.values;
    for (const Slice *slice = batch.first; slice != batch.last; ++slice) {
      const std::int32_t *step = batch.wide + slice->first_index;
      Scalar *near = y + slice->anchor;
      const Vector entries = Vector::load(x + slice->first_row);
      for (std::uint32_t left = slice->masked_steps; left > 0; --left, step += 2, value += lanes) {
        Vector terms;
        terms.add_product(Vector::load_next(value), entries.masked(step[1]));
        near[step[0]] += terms.total();
      }
    }
  }

  template <int height, class Index>
  static void transposed_indexed(const View &batch, const Index *index, const Scalar *x, Scalar *y) {
    const Scalar *value = batch.values;
    const std::int32_t *rows = batch.rows;
    for (const Slice *slice = batch.first, *last = batch.last; slice != last; ++slice, rows += lanes) {
      Scalar *near = y + slice->anchor;
      Vector entries[height];
      for (int h = 0; h < height; ++h) entries[h] = Vector::gather(x + h, rows);
      for (std::uint32_t left = slice->full_steps; left > 0; --left, index += lanes) {
        Vector sum;
        for (int h = 0; h < height; ++h, value += lanes) sum.add_product(Vector::load_next(value), entries[h]);
#pragma GCC unroll 8
        for (int lane = 0; lane < lanes; ++lane) near[index[lane]] += sum[lane];
      }
      for (std::uint32_t left = slice->masked_steps; left > 0; --left, index += lanes + 1) {
        const std::int32_t mask = index[lanes];
        Vector sum;
        for (int h = 0; h < height; ++h, value += lanes)
          sum.add_product(Vector::load_next(value), entries[h].masked(mask));
#pragma GCC unroll 8
        for (int lane = 0; lane < lanes; ++lane) {
          if ((mask >> lane & 1) != 0) near[index[lane]] += sum[lane];
        }
      }
    }
  }
};

}  // namespace nap
