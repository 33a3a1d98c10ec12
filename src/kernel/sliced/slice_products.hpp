// The product of one batch of slices.
#pragma once

#include "kernel/simd/lanes.hpp"
#include "kernel/sliced/slices.hpp"

namespace nap {

template <class Target>
class SliceProducts {
 public:
  using Scalar = typename Target::Scalar;

  static void multiply(const BatchView<Scalar> &batch, const Scalar *x, const Scalar *addend, Scalar *y) {
    if constexpr (std::is_same_v<Scalar, double>) {
      if (batch.form == ValueForm::coded) return multiply_any_kind<std::uint16_t>(batch, x, addend, y);
      if (batch.form == ValueForm::single) return multiply_any_kind<float>(batch, x, addend, y);
    }
    multiply_any_kind<Scalar>(batch, x, addend, y);
  }

 private:
  using Vector = Lanes<Target>;
  using One = Lanes<Target, 1>;
  using View = BatchView<Scalar>;

  /// Reads a batch's values in turn.
  template <class Stored>
  struct Values {
    NAP_INLINE Values(const View &batch, std::size_t first)
        : next(static_cast<const Stored *>(batch.values) + first), table(batch.table) {}

    template <class Some>
    NAP_INLINE Some at(std::size_t k) const {
      if constexpr (std::is_same_v<Stored, std::uint16_t>) return Some::gather(table, next + k);
      else return Some::load(next + k);
    }

    NAP_INLINE Vector take_step() {
      prefetch_stream(next, lanes);
      const Vector step = at<Vector>(0);
      next += lanes;
      return step;
    }

    const Stored *next;
    const Scalar *table;
  };

  template <class Stored>
  static NAP_INLINE void multiply_any_kind(const View &batch, const Scalar *x, const Scalar *addend, Scalar *y) {
    if (batch.kind == SliceKind::diagonal) multiply_regular<Stored, Vector::load>(batch, x, addend, y);
    else if (batch.kind == SliceKind::column) multiply_regular<Stored, Vector::repeat>(batch, x, addend, y);
    else if (batch.kind == SliceKind::narrow) multiply_any_height<Stored>(batch, batch.narrow, x, addend, y);
    else multiply_any_height<Stored>(batch, batch.wide, x, addend, y);
  }

  template <class Stored, Vector (*read)(const Scalar *)>
  static void multiply_regular(const View batch, const Scalar *x, const Scalar *addend, Scalar *y) {
    for (const Slice *slice = batch.first; slice != batch.last; ++slice) {
      const std::int32_t *step = batch.wide + slice->first_index;
      Values<Stored> values(batch, std::size_t{slice->first_step} * lanes);
      const Scalar *near = x + slice->anchor;
      Vector sum = addend != nullptr ? Vector::load(addend + slice->first_row) : Vector{};
      for (const std::int32_t *end = step + slice->full_steps; step != end; ++step) {
        sum.add_product(values.take_step(), read(near + step[0]));
      }
      for (std::uint32_t left = slice->masked_steps; left > 0; --left, step += 2) {
        sum.add_padded_product(values.take_step(), read(near + step[0]).masked(step[1]), step[1]);
      }
      sum.store(y + slice->first_row);
    }
  }

  template <class Stored, class Index>
  static NAP_INLINE void multiply_any_height(const View &batch, const Index *index, const Scalar *x,
                                             const Scalar *addend, Scalar *y) {
    static_assert(max_height == 4);
    if (batch.height == 1) multiply_indexed<Stored, 1>(batch, index, x, addend, y);
    else if (batch.height == 2) multiply_indexed<Stored, 2>(batch, index, x, addend, y);
    else if (batch.height == 3) multiply_indexed<Stored, 3>(batch, index, x, addend, y);
    else multiply_indexed<Stored, 4>(batch, index, x, addend, y);
  }

  template <int height>
  static NAP_INLINE void store_lanes(const Vector (&sum)[height], int used, const std::int32_t *rows, Scalar *y) {
    Scalar totals[height][lanes];
    for (int h = 0; h < height; ++h) sum[h].store(totals[h]);
    const auto store = [&](int count) {
      for (int lane = 0; lane < count; ++lane) {
        for (int h = 0; h < height; ++h) One::load(&totals[h][lane]).store(y + rows[lane] + h);
      }
    };
    // The constant count lets the usual case be unrolled.
    used == lanes ? store(lanes) : store(used);
  }

  template <class Stored, int height, class Index>
  static void multiply_indexed(const View &batch, const Index *index, const Scalar *x, const Scalar *addend,
                               Scalar *y) {
    Values<Stored> values(batch, batch.first_value);
    const std::int32_t *rows = batch.rows;
    for (const Slice *slice = batch.first, *last = batch.last; slice != last; ++slice, rows += lanes) {
      const Scalar *near = x + slice->anchor;
      if (height == 1 && slice->lane_rows == LaneRows::one_row) {
        multiply_one_row(*slice, values, index, near, addend != nullptr ? One::load(addend + *rows) : One{}, y + *rows);
        continue;
      }
      const bool consecutive = height == 1 && slice->lane_rows == LaneRows::consecutive;
      Vector sum[height];
      for (int h = 0; h < height && addend != nullptr; ++h) {
        sum[h] = consecutive ? Vector::load(addend + *rows) : Vector::gather(addend + h, rows);
      }
      for (std::uint32_t left = slice->full_steps; left > 0; --left, index += lanes) {
        prefetch_stream(index, lanes);
        const Vector entries = Vector::gather(near, index);
        for (int h = 0; h < height; ++h) sum[h].add_product(values.take_step(), entries);
      }
      for (std::uint32_t left = slice->masked_steps; left > 0; --left, index += lanes + 1) {
        const std::int32_t mask = index[lanes];
        const Vector entries = Vector::gather(near, index).masked(mask);
        for (int h = 0; h < height; ++h) sum[h].add_padded_product(values.take_step(), entries, mask);
      }
      if (consecutive) sum[0].store(y + *rows);
      else store_lanes(sum, slice->used_lanes, rows, y);
    }
  }

  /// Advances `values` and `index` past the slice.
  template <class Stored, class Index>
  static NAP_INLINE void multiply_one_row(const Slice &slice, Values<Stored> &values, const Index *&index,
                                          const Scalar *x, One sum, Scalar *y) {
    const std::size_t full = std::size_t{slice.full_steps} * lanes;
    for (std::size_t k = 0; k < full + slice.used_lanes; ++k) {
      sum.add_product(values.template at<One>(k), One::load(x + index[k]));
    }
    sum.store(y);
    values.next += full + slice.masked_steps * lanes;
    index += full + slice.masked_steps * (lanes + 1);
  }
};

}  // namespace nap
