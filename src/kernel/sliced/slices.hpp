// The sliced format. A slice is eight lanes that are multiplied together, one step (entry) at a time.
//
// In a diagonal slice the lanes are consecutive rows and a step is a diagonal, so x is loaded contiguously.
// In a column slice they are too, and a step is a column, so one entry of x serves all.
// In an indexed slice a lane is up to four consecutive rows with the same columns, and x is loaded entry by entry.
// Long, scattered rows are cut into panels of columns; a lane is then one row's piece of one panel.
// Lanes that have no entry in a step hold `padding`, point into x, and are masked out of it.
// Every lane keeps its row's entries in their stored order, sorted or not.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "kernel/simd/lanes.hpp"
#include "kernel/spmv/csr.hpp"

namespace nap {

constexpr int max_height = 4;

enum class SliceKind : std::uint8_t {
  diagonal,  ///< per step, in `wide`: the first lane's column minus the anchor; then, if masked, the mask. All steps
             ///< are masked or none
  column,    ///< the same
  narrow,    ///< per step, in `narrow`: eight columns minus the anchor; then, if masked, the mask
  wide,      ///< the same in `wide`, for slices that span more than 65,536 columns
};

constexpr bool is_indexed(SliceKind kind) { return kind == SliceKind::narrow || kind == SliceKind::wide; }

/// How an indexed slice's lanes map to its eight entries of `SliceStructure::rows`.
enum class LaneRows : std::uint8_t {
  consecutive,  ///< eight single rows in order
  listed,       ///< the first `used_lanes`
  one_row,      ///< a long row that has no companions: entry k is in step k / 8, lane k % 8, and a masked step has
                ///< `used_lanes`
};

struct Slice {
  std::int32_t anchor;        ///< the column that indices are counted from
  std::int32_t first_row;     ///< unless indexed
  std::uint32_t first_index;  ///< from the batch's
  std::uint32_t full_steps;
  std::uint32_t masked_steps;
  LaneRows lane_rows;
  std::uint8_t used_lanes;
  std::uint32_t first_step = 0;  ///< unless indexed: where its values are. Slices with the same values share them
};

/// Consecutive slices of one kind and height. The values and rows of indexed ones follow each other in slice order.
struct Batch {
  SliceKind kind;
  int height;
  bool continues_rows;  ///< an earlier batch has stored these rows' first pieces in y
  std::size_t first_slice;
  std::size_t slice_count;
  std::size_t first_value;
  std::size_t value_count;
  std::size_t first_index;
  std::size_t first_row;
  /// The lowest row that this batch or a later one writes.
  std::int32_t first_open_row = 0;
};

/// The entries of a row that a lane holds.
struct RowPiece {
  std::int32_t skipped;
  std::int32_t length;
};

/// Everything about a sliced matrix but its values.
struct SliceStructure {
  std::vector<Batch> batches;
  std::vector<Slice> slices;
  std::vector<std::int32_t> wide;
  std::vector<std::uint16_t> narrow;
  std::vector<std::int32_t> rows;
  std::vector<RowPiece> pieces;  ///< beside `rows`, if they are cut into panels
  std::size_t value_count = 0;   ///< with padding, and if none are shared

  std::size_t bytes() const;
  /// Whether most values are in diagonal and column slices.
  bool is_mostly_regular() const;
};

/// Slices the given rows, which are sorted. Rows and columns must number less than 2^31.
template <class Int>
SliceStructure make_slices(const CsrPattern<Int> &pattern, const std::vector<Int> &rows);

/// How a copy holds its values.
enum class ValueForm : std::uint8_t {
  full,
  // The rest are only for real numbers in double precision.
  coded,   ///< as 16-bit places in a table
  single,  ///< rounded
};

/// One batch, as plain pointers: kernels are compiled for several instruction sets and must share no inline code.
template <class Scalar>
struct BatchView {
  SliceKind kind;
  int height;
  const Slice *first;
  const Slice *last;
  ValueForm form;
  const void *values;
  std::size_t first_value;  ///< zero unless it is indexed
  const Scalar *table;
  const std::int32_t *wide;
  const std::uint16_t *narrow;
  const std::int32_t *rows;
};

/// y = A x + addend on the batch's rows. `addend` may be null, or y.
template <class Scalar>
using SliceKernel = void (*)(const BatchView<Scalar> &, const Scalar *x, const Scalar *addend, Scalar *y);

}  // namespace nap
