#pragma once

#include <algorithm>
#include <utility>

#include "kernel/simd/aligned_memory.hpp"
#include "kernel/spmv/slices.hpp"

namespace nap {

/// A long product pauses to let messages move. This many values take some tens of microseconds, which is long beside a
/// call to MPI and short beside a large message.
constexpr std::size_t values_between_pauses = std::size_t{1} << 17;

/// A copy of some rows of a matrix, laid out for vector instructions.
template <class Scalar>
class SlicedMatrix {
 public:
  /// The values are undefined until `refresh`.
  SlicedMatrix(SliceStructure structure, SliceKernel<Scalar> kernel)
      : structure_(std::move(structure)),
        kernel_(kernel),
        values_(allocate_aligned(structure_.value_count * sizeof(Scalar))) {}

  /// Copies the values. `pattern` is the one that was sliced; its columns are not read.
  template <class Int>
  void refresh(const CsrPattern<Int> &pattern, const Scalar *values) {
    for (const Batch &batch : structure_.batches) {
      const BatchView<Scalar> in = view(batch);
      Scalar *out = static_cast<Scalar *>(values_.get()) + batch.first_value;
      std::size_t first_lane = batch.first_row;
      for (const Slice *slice = in.first; slice != in.last; ++slice) {
        if (!is_indexed(batch.kind)) {
          copy_regular(*slice, in.wide + slice->first_index, pattern, values, out);
        } else {
          copy_lanes(*slice, batch.height, first_lane, pattern, values, out);
          first_lane += lanes;
        }
        out += (std::size_t{slice->full_steps} + slice->masked_steps) * batch.height * lanes;
      }
    }
  }

  /// y = A x + addend on the sliced rows. `addend` may be null, or y. `pause` is called now and then in a long product.
  template <class Pause>
  void multiply(const Scalar *x, const Scalar *addend, Scalar *y, Pause pause) const {
    std::size_t since_pause = 0;
    for (const Batch &batch : structure_.batches) {
      if (since_pause >= values_between_pauses) {
        pause();
        since_pause = 0;
      }
      kernel_(view(batch), x, batch.continues_rows ? y : addend, y);
      since_pause += batch.value_count;
    }
  }

  bool empty() const { return structure_.batches.empty(); }
  const SliceStructure &structure() const { return structure_; }
  std::size_t bytes() const { return structure_.bytes() + structure_.value_count * sizeof(Scalar); }

 private:
  BatchView<Scalar> view(const Batch &batch) const {
    const Slice *first = structure_.slices.data() + batch.first_slice;
    const bool narrow = batch.kind == SliceKind::narrow;
    return {batch.kind,
            batch.height,
            first,
            first + batch.slice_count,
            static_cast<const Scalar *>(values_.get()) + batch.first_value,
            narrow ? nullptr : structure_.wide.data() + batch.first_index,
            narrow ? structure_.narrow.data() + batch.first_index : nullptr,
            structure_.rows.data() + batch.first_row};
  }

  template <class Int>
  static void copy_regular(const Slice &slice, const std::int32_t *steps, const CsrPattern<Int> &pattern,
                           const Scalar *values, Scalar *out) {
    const Scalar *next[lanes];
    for (int lane = 0; lane < lanes; ++lane) next[lane] = values + pattern.row_start[slice.first_row + lane];
    for (std::uint32_t step = 0; step < slice.full_steps; ++step) {
      for (const Scalar *row : next) *out++ = row[step];
    }
    for (std::size_t step = 0; step < slice.masked_steps; ++step) {
      const std::int32_t mask = steps[2 * step + 1];
      for (int lane = 0; lane < lanes; ++lane) *out++ = (mask >> lane & 1) != 0 ? *next[lane]++ : padding<Scalar>();
    }
  }

  template <class Int>
  void copy_lanes(const Slice &slice, int height, std::size_t first_lane, const CsrPattern<Int> &pattern,
                  const Scalar *values, Scalar *out) const {
    const std::size_t steps = std::size_t{slice.full_steps} + slice.masked_steps;
    const std::int32_t *rows = &structure_.rows[first_lane];
    const auto piece = [&](int lane) {
      return structure_.pieces.empty() ? RowPiece{0, static_cast<std::int32_t>(pattern.length(rows[lane]))}
                                       : structure_.pieces[first_lane + lane];
    };
    const auto start = [&](int lane, int h) {
      return values + pattern.row_start[rows[lane] + h] + piece(lane).skipped;
    };
    if (slice.lane_rows == LaneRows::one_row) {
      std::fill(std::copy_n(start(0, 0), piece(0).length, out), out + steps * lanes, padding<Scalar>());
      return;
    }
    for (int h = 0; h < height; ++h) {
      const Scalar *first[lanes];
      std::size_t length[lanes];
      for (int lane = 0; lane < lanes; ++lane) {
        first[lane] = start(lane, h);
        length[lane] = lane < slice.used_lanes ? piece(lane).length : 0;
      }
      const auto place = [&](std::size_t step) { return out + (step * height + h) * lanes; };
      for (std::size_t step = 0; step < slice.full_steps; ++step) {
        for (int lane = 0; lane < lanes; ++lane) place(step)[lane] = first[lane][step];
      }
      for (std::size_t step = slice.full_steps; step < steps; ++step) {
        for (int lane = 0; lane < lanes; ++lane)
          place(step)[lane] = step < length[lane] ? first[lane][step] : padding<Scalar>();
      }
    }
  }

  SliceStructure structure_;
  SliceKernel<Scalar> kernel_;
  AlignedMemory values_;
};

}  // namespace nap
