#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "kernel/simd/aligned_memory.hpp"
#include "kernel/simd/single.hpp"
#include "kernel/sliced/repeated_values.hpp"
#include "kernel/sliced/value_table.hpp"
#include "kernel/spmv/spmv.hpp"

namespace nap {

/// A copy of some rows of a matrix, laid out for vector instructions.
template <class Scalar>
class SlicedMatrix {
 public:
  /// The values are undefined until `refresh`.
  SlicedMatrix(SliceStructure structure, SliceKernel<Scalar> kernel)
      : structure_(std::move(structure)),
        kernel_(kernel),
        values_(reserve_aligned(structure_.value_count * sizeof(Scalar))) {}

  /// Copies the values. `pattern` is the one that was sliced; its columns are not read. Throws std::bad_alloc.
  template <class Int>
  void refresh(const CsrPattern<Int> &pattern, const Scalar *values) {
    const bool shares_slices = structure_.is_mostly_regular() && repeats_values(pattern, values);
    if constexpr (std::is_same_v<Scalar, double>) {
      // In the cache, looking values up costs more than reading them.
      if (!shares_slices && !has_many_values_ && structure_.value_count >= fewest_uncached_values) {
        ValueTable table;
        fill(
            pattern, values, false, [&](double value) { return table.code_of(value); },
            [&] { return table.has_overflowed(); });
        has_many_values_ = table.has_overflowed();
        table_ = has_many_values_ ? std::vector<double>() : table.take_values();
        form_ = ValueForm::coded;
        if (!has_many_values_) return;
      }
    }
    fill(
        pattern, values, shares_slices, [](const Scalar &value) { return value; }, [] { return false; });
    form_ = ValueForm::full;
  }

  /// The same, in single precision. False, and the values are undefined, if one does not fit.
  template <class Int>
  bool refresh_rounded(const CsrPattern<Int> &pattern, const Scalar *values) {
    Narrowing narrow;
    if constexpr (has_single_form<Scalar>)
      fill(
          pattern, values, false, [&](double value) { return narrow(value); }, [&] { return !narrow.all_fit(); });
    form_ = ValueForm::single;
    return has_single_form<Scalar> && narrow.all_fit();
  }

  /// y = A x + addend on the sliced rows. `addend` may be null, or y. `pause(row)` is called now and then in a long
  /// product, when all rows before that one are final.
  template <class Pause>
  void multiply(const Scalar *x, const Scalar *addend, Scalar *y, Pause pause) const {
    std::size_t since_pause = 0;
    for (const Batch &batch : structure_.batches) {
      if (since_pause >= values_between_pauses) {
        pause(batch.first_open_row);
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

  void use_kernel(SliceKernel<Scalar> kernel) { kernel_ = kernel; }

  bool empty() const { return structure_.batches.empty(); }
  const SliceStructure &structure() const { return structure_; }
  std::size_t bytes() const { return structure_.bytes() + touched_bytes_ + table_.size() * sizeof(Scalar); }
  ValueForm form() const { return form_; }

 private:
  BatchView<Scalar> view(const Batch &batch) const {
    const Slice *first = structure_.slices.data() + batch.first_slice;
    const bool narrow = batch.kind == SliceKind::narrow;
    return {batch.kind,
            batch.height,
            first,
            first + batch.slice_count,
            form_,
            values_.get(),
            batch.first_value,
            table_.data(),
            narrow ? nullptr : structure_.wide.data() + batch.first_index,
            narrow ? structure_.narrow.data() + batch.first_index : nullptr,
            structure_.rows.data() + batch.first_row};
  }

  /// Stores `encode(value)` for each value, batch after batch until `gives_up()`.
  template <class Int, class Encode, class GivesUp>
  void fill(const CsrPattern<Int> &pattern, const Scalar *values, bool shares_slices, Encode encode, GivesUp gives_up) {
    using Stored = decltype(encode(*values));
    auto *const copy = static_cast<Stored *>(values_.get());
    std::optional<SeenSlices<Scalar>> seen;
    if (shares_slices) seen.emplace();
    std::size_t used = 0;
    for (Batch &batch : structure_.batches) {
      if (gives_up()) return;
      if (const std::size_t end = (used + batch.value_count) * sizeof(Stored); end > touched_bytes_) {
        prepare_pages(static_cast<const char *>(values_.get()) + touched_bytes_, end - touched_bytes_);
        touched_bytes_ = end;
      }
      batch.first_value = is_indexed(batch.kind) ? used : 0;
      for (std::size_t i = 0; i < batch.slice_count; ++i) {
        Slice &slice = structure_.slices[batch.first_slice + i];
        if (is_indexed(batch.kind)) {
          copy_lanes(slice, batch.height, batch.first_row + i * lanes, pattern, values, encode, copy + used);
        } else {
          const std::int32_t *const steps = structure_.wide.data() + batch.first_index + slice.first_index;
          const Int *const start = pattern.row_start + slice.first_row;
          const auto entries = static_cast<std::size_t>(start[lanes] - start[0]);
          const Slice *const same = seen ? seen->find({&slice, steps, values + start[0], entries}) : nullptr;
          slice.first_step = same != nullptr ? same->first_step : static_cast<std::uint32_t>(used / lanes);
          if (same != nullptr) continue;
          copy_regular(slice, steps, pattern, values, encode, copy + used);
        }
        used += (std::size_t{slice.full_steps} + slice.masked_steps) * batch.height * lanes;
      }
    }
  }

  template <class Int, class Encode, class Stored>
  static void copy_regular(const Slice &slice, const std::int32_t *steps, const CsrPattern<Int> &pattern,
                           const Scalar *values, Encode encode, Stored *out) {
    const Scalar *next[lanes];
    for (int lane = 0; lane < lanes; ++lane) next[lane] = values + pattern.row_start[slice.first_row + lane];
    for (std::uint32_t step = 0; step < slice.full_steps; ++step) {
      for (const Scalar *row : next) *out++ = encode(row[step]);
    }
    for (std::size_t step = 0; step < slice.masked_steps; ++step) {
      const std::int32_t mask = steps[2 * step + 1];
      for (int lane = 0; lane < lanes; ++lane)
        *out++ = encode((mask >> lane & 1) != 0 ? *next[lane]++ : padding<Scalar>());
    }
  }

  template <class Int, class Encode, class Stored>
  void copy_lanes(const Slice &slice, int height, std::size_t first_lane, const CsrPattern<Int> &pattern,
                  const Scalar *values, Encode encode, Stored *out) const {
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
      std::fill(std::transform(start(0, 0), start(0, 0) + piece(0).length, out, encode), out + steps * lanes,
                encode(padding<Scalar>()));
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
        for (int lane = 0; lane < lanes; ++lane) place(step)[lane] = encode(first[lane][step]);
      }
      for (std::size_t step = slice.full_steps; step < steps; ++step) {
        for (int lane = 0; lane < lanes; ++lane)
          place(step)[lane] = encode(step < length[lane] ? first[lane][step] : padding<Scalar>());
      }
    }
  }

  SliceStructure structure_;
  SliceKernel<Scalar> kernel_;
  AlignedMemory values_;
  /// The rest of `values_` takes no memory.
  std::size_t touched_bytes_ = 0;
  ValueForm form_ = ValueForm::full;
  std::vector<Scalar> table_;
  bool has_many_values_ = false;
};

}  // namespace nap
