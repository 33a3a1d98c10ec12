#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "kernel/simd/aligned_memory.hpp"
#include "kernel/spmv/repeated_values.hpp"
#include "kernel/spmv/spmv.hpp"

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
        values_(reserve_aligned(structure_.value_count * sizeof(Scalar))) {}

  /// Copies the values. `pattern` is the one that was sliced; its columns are not read.
  template <class Int>
  void refresh(const CsrPattern<Int> &pattern, const Scalar *values) {
    Scalar *const copy = static_cast<Scalar *>(values_.get());
    std::optional<SeenSlices<Scalar>> seen;
    if (repeats_values(pattern, values)) seen.emplace();
    std::size_t used = 0;
    for (Batch &batch : structure_.batches) {
      if (const std::size_t end = used + batch.value_count; end > touched_values_) {
        prepare_pages(copy + touched_values_, (end - touched_values_) * sizeof(Scalar));
        touched_values_ = end;
      }
      batch.first_value = is_indexed(batch.kind) ? used : 0;
      for (std::size_t i = 0; i < batch.slice_count; ++i) {
        Slice &slice = structure_.slices[batch.first_slice + i];
        if (is_indexed(batch.kind)) {
          copy_lanes(slice, batch.height, batch.first_row + i * lanes, pattern, values, copy + used);
        } else {
          const std::int32_t *const steps = structure_.wide.data() + batch.first_index + slice.first_index;
          const Int *const start = pattern.row_start + slice.first_row;
          const auto entries = static_cast<std::size_t>(start[lanes] - start[0]);
          const Slice *const same = seen ? seen->find({&slice, steps, values + start[0], entries}) : nullptr;
          slice.first_step = same != nullptr ? same->first_step : static_cast<std::uint32_t>(used / lanes);
          if (same != nullptr) continue;
          copy_regular(slice, steps, pattern, values, copy + used);
        }
        used += (std::size_t{slice.full_steps} + slice.masked_steps) * batch.height * lanes;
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

  /// Y = A X, or Y += A X. A batch stays in the cache for all the columns.
  void multiply_columns(Columns<const Scalar> x, Columns<Scalar> y, std::size_t count, bool add) const {
    for (const Batch &batch : structure_.batches) {
      for (std::size_t c = 0; c < count; ++c) {
        Scalar *const to = y.data + c * y.stride;
        kernel_(view(batch), x.data + c * x.stride, add || batch.continues_rows ? to : nullptr, to);
      }
    }
  }

  bool empty() const { return structure_.batches.empty(); }
  const SliceStructure &structure() const { return structure_; }
  std::size_t bytes() const { return structure_.bytes() + touched_values_ * sizeof(Scalar); }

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
  /// The rest of `values_` takes no memory.
  std::size_t touched_values_ = 0;
};

}  // namespace nap
