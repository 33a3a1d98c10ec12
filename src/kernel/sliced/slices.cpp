#include "kernel/sliced/slices.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <numeric>

#include "kernel/simd/aligned_memory.hpp"
#include "kernel/sliced/panels.hpp"
#include "kernel/sliced/regular_steps.hpp"

namespace nap {
namespace {

/// Rows are sorted by length within this many, which keeps the accesses to x and y near each other.
constexpr std::size_t window_rows = 2048;
/// A batch is the most work that is done without letting messages move.
constexpr std::size_t max_batch_values = std::size_t{1} << 15;

/// Consecutive rows with the same columns.
struct Lane {
  std::int32_t row;
  std::int32_t length;
  std::int32_t skipped = 0;
};

/// Stable. A radix sort: rows are short, and comparing them would cost more than multiplying them.
void sort_longest_first(std::vector<Lane> &list, std::vector<Lane> &spare) {
  const auto longer = [](const Lane &a, const Lane &b) { return a.length > b.length; };
  if (std::is_sorted(list.begin(), list.end(), longer)) return;
  const std::int64_t longest = std::min_element(list.begin(), list.end(), longer)->length;
  spare.resize(list.size());
  for (int shift = 0; longest >> shift != 0; shift += 8) {
    const auto bucket = [&](const Lane &lane) { return 255 - (lane.length >> shift & 255); };
    std::array<std::uint32_t, 257> next{};
    for (const Lane &lane : list) ++next[bucket(lane) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (const Lane &lane : list) spare[next[bucket(lane)]++] = lane;
    list.swap(spare);
  }
}

template <class Int>
class Slicer {
 public:
  Slicer(const CsrPattern<Int> &pattern, const std::vector<Int> &rows) : a_(pattern), rows_(rows) {}

  SliceStructure run() {
    panels_ = count_panels(a_, rows_);
    // Growing would touch three times the pages; what is reserved and never used is never touched.
    const std::size_t lane_count = rows_.size() * panels_;
    out_.slices.reserve(lane_count / lanes + lanes);
    out_.rows.reserve(lane_count + lane_count / 4);
    if (panels_ > 1) slice_panels();
    else slice_whole_rows();
    find_open_rows();
    return std::move(out_);
  }

 private:
  void find_open_rows() {
    auto lowest = static_cast<std::int32_t>(a_.rows);
    for (auto batch = out_.batches.rbegin(); batch != out_.batches.rend(); ++batch) {
      const std::int32_t *const rows = out_.rows.data() + batch->first_row;
      lowest = std::min(lowest, is_indexed(batch->kind) ? *std::min_element(rows, rows + batch->slice_count * lanes)
                                                        : out_.slices[batch->first_slice].first_row);
      batch->first_open_row = lowest;
    }
  }

  const Int *columns(Int row) const { return a_.column + a_.row_start[row]; }
  const Int *columns(const Lane &lane) const { return columns(lane.row) + lane.skipped; }

  void slice_whole_rows() {
    for (std::size_t at = 0; at < rows_.size();) {
      for (const std::size_t end = std::min(at + window_rows, rows_.size()); at < end;) at = take_rows(at);
      for (int height = max_height; height >= 1; --height) add_lanes(height);
    }
    add_long_rows();
  }

  void slice_panels() {
    out_.pieces.reserve(out_.rows.capacity());
    std::vector<std::int32_t> taken(rows_.size());
    for (int panel = 0; panel < panels_; ++panel) {
      const std::int64_t limit = std::int64_t{a_.columns} * (panel + 1) / panels_;
      continues_rows_ = panel > 0;
      for (std::size_t at = 0; at < rows_.size(); ++at) {
        const Int *first = columns(rows_[at]) + taken[at];
        const Int *last = std::find_if(first, columns(rows_[at] + 1), [&](Int column) { return column >= limit; });
        const auto length = static_cast<std::int32_t>(last - first);
        if (length > 0 || panel == 0) waiting_[1].push_back({static_cast<std::int32_t>(rows_[at]), length, taken[at]});
        taken[at] += length;
        if (waiting_[1].size() == window_rows) add_lanes(1);
      }
      add_lanes(1);
      add_long_rows();
    }
  }

  /// How many rows from place `at` on are consecutive and have the same columns.
  int equal_rows(std::size_t at) const {
    const Int row = rows_[at];
    const Int length = a_.length(row);
    int count = 1;
    while (length > 2 && count < 3 * max_height && at + count < rows_.size() && rows_[at + count] == row + count &&
           a_.length(row + count) == length && std::equal(columns(row), columns(row) + length, columns(row + count))) {
      ++count;
    }
    return count;
  }

  /// Makes a diagonal or column slice of the next rows, or sets them aside as lanes. Returns the place after them.
  std::size_t take_rows(std::size_t at) {
    const std::size_t end = std::min(at + lanes, rows_.size());
    // Lanes are read in the order of their lengths, which the hardware's prefetching cannot follow.
    prefetch_stream(columns(rows_[at]), columns(rows_[end - 1] + 1) - columns(rows_[at]));
    int equal = equal_rows(at);
    if (equal == 1 && end - at == lanes && rows_[end - 1] == rows_[at] + lanes - 1 && add_regular_slice(rows_[at])) {
      return end;
    }
    for (;; equal = equal_rows(at)) {
      for (int parts = (equal + max_height - 1) / max_height; parts > 0; --parts) {
        const int height = equal / parts;
        waiting_[height].push_back(
            {static_cast<std::int32_t>(rows_[at]), static_cast<std::int32_t>(a_.length(rows_[at]))});
        at += height;
        equal -= height;
      }
      if (at >= end) return at;
    }
  }

  bool add_regular_slice(Int row) {
    if (!regular_.find(row)) return false;
    const std::vector<std::int32_t> &words = regular_.words();
    Slice &slice = add_slice(regular_.kind(), 1, regular_.full_steps(), regular_.masked_steps());
    slice.first_row = static_cast<std::int32_t>(row);
    slice.anchor = regular_.anchor();

    // A stencil repeats a few lists of diagonals.
    const Batch &batch = out_.batches.back();
    for (std::size_t back = 1; back < std::min<std::size_t>(batch.slice_count, 17); ++back) {
      const Slice &earlier = *(&slice - back);
      if (earlier.full_steps == slice.full_steps && earlier.masked_steps == slice.masked_steps &&
          std::equal(words.begin(), words.end(), out_.wide.data() + batch.first_index + earlier.first_index)) {
        slice.first_index = earlier.first_index;
        return true;
      }
    }
    out_.wide.insert(out_.wide.end(), words.begin(), words.end());
    return true;
  }

  /// Whether a slice of the `count` lanes from `first`, the longest first, would be less than `quarters` / 4 full.
  static bool is_wasteful(const Lane *first, int count, int quarters) {
    std::int64_t entries = 0;
    for (int lane = 0; lane < count; ++lane) entries += first[lane].length;
    return 4 * entries < std::int64_t{quarters} * lanes * first->length;
  }

  /// Slices the waiting lanes of one height. A lane that would leave a slice too empty is split into rows. If it is one
  /// long row already, it waits for others of its length from later windows.
  void add_lanes(int height) {
    std::vector<Lane> &list = waiting_[height];
    sort_longest_first(list, spare_);
    for (std::size_t at = 0; at < list.size();) {
      const int count = static_cast<int>(std::min<std::size_t>(lanes, list.size() - at));
      const bool wasteful = is_wasteful(&list[at], count, 3);
      if (wasteful && height > 1) {
        for (int h = 0; h < height; ++h) waiting_[1].push_back({list[at].row + h, list[at].length});
        ++at;
      } else if (wasteful && list[at].length >= 2 * lanes) {
        long_rows_.push_back(list[at++]);
      } else {
        add_indexed_slice(&list[at], count, height);
        at += count;
      }
    }
    list.clear();
  }

  /// A row on its own waits for each of its additions, so a slice is better even when it is half empty.
  void add_long_rows() {
    sort_longest_first(long_rows_, spare_);
    for (std::size_t at = 0; at < long_rows_.size();) {
      const int count = static_cast<int>(std::min<std::size_t>(lanes, long_rows_.size() - at));
      if (is_wasteful(&long_rows_[at], count, 2)) {
        add_long_row(long_rows_[at++]);
      } else {
        add_indexed_slice(&long_rows_[at], count, 1);
        at += count;
      }
    }
    long_rows_.clear();
  }

  void add_indexed_slice(const Lane *lane_list, int count, int height) {
    std::array<std::int32_t, lanes> rows{};
    bool consecutive = height == 1 && count == lanes;
    for (int lane = 0; lane < lanes; ++lane) {
      const Lane &source = lane_list[std::min(lane, count - 1)];
      rows[lane] = source.row;
      if (panels_ > 1) out_.pieces.push_back({source.skipped, source.length});
      consecutive = consecutive && source.row == rows[0] + lane;
    }
    const std::ptrdiff_t full = count == lanes ? lane_list[lanes - 1].length : 0;
    Slice &slice = add_indices(lane_list, count, height, full, lane_list[0].length - full, [&](auto *next, Int anchor) {
      for (int lane = 0; lane < count; ++lane) {
        const Int *const first = columns(lane_list[lane]);
#pragma GCC unroll 4
        for (std::ptrdiff_t step = 0; step < full; ++step) next[step * lanes + lane] = first[step] - anchor;
        auto *masked = next + full * lanes;
        for (std::ptrdiff_t step = full; step < lane_list[lane].length; ++step, masked += lanes + 1) {
          masked[lane] = first[step] - anchor;
          masked[lanes] |= 1 << lane;
        }
      }
    });
    slice.lane_rows = consecutive ? LaneRows::consecutive : LaneRows::listed;
    slice.used_lanes = static_cast<std::uint8_t>(count);
    out_.rows.insert(out_.rows.end(), rows.begin(), rows.end());
  }

  void add_long_row(const Lane &row) {
    const int rest = row.length % lanes;
    Slice &slice = add_indices(&row, 1, 1, row.length / lanes, rest != 0 ? 1 : 0, [&](auto *next, Int anchor) {
      for (std::ptrdiff_t k = 0; k < row.length; ++k) next[k] = columns(row)[k] - anchor;
      if (rest != 0) next[row.length - rest + lanes] = (1 << rest) - 1;
    });
    slice.lane_rows = LaneRows::one_row;
    slice.used_lanes = static_cast<std::uint8_t>(rest);
    out_.rows.insert(out_.rows.end(), lanes, row.row);
    if (panels_ > 1) out_.pieces.insert(out_.pieces.end(), lanes, {row.skipped, row.length});
  }

  /// The lowest of the lanes' columns if all lie within 16 bits of it, and otherwise -1.
  Int narrow_anchor(const Lane *lane_list, int count) const {
    const auto fits = [&](Int anchor) {
      Int bits = 0;
      for (const Lane *lane = lane_list; lane != lane_list + count; ++lane) {
        const Int *const first = columns(*lane);
        for (std::ptrdiff_t k = 0, length = lane->length; k < length; ++k) bits |= first[k] - anchor;
      }
      return bits >= 0 && bits <= std::numeric_limits<std::uint16_t>::max();
    };
    // Rows are usually sorted, and then begin with their lowest column.
    for (const bool is_sorted : {true, false}) {
      Int lowest = a_.columns;
      for (const Lane *lane = lane_list; lane != lane_list + count; ++lane) {
        const Int *const first = columns(*lane);
        if (lane->length > 0)
          lowest = std::min(lowest, is_sorted ? *first : *std::min_element(first, first + lane->length));
      }
      if (fits(lowest)) return lowest;
    }
    return -1;
  }

  /// `write(indices, anchor)` fills the slice's indices, which start as zeros.
  template <class Write>
  Slice &add_indices(const Lane *lane_list, int count, int height, std::size_t full, std::size_t masked, Write write) {
    const Int anchor = narrow_anchor(lane_list, count);
    Slice &slice = add_slice(anchor >= 0 ? SliceKind::narrow : SliceKind::wide, height, full, masked);
    slice.anchor = static_cast<std::int32_t>(std::max<Int>(anchor, 0));
    const auto append_to = [&](auto &stream) {
      const std::size_t start = stream.size();
      if (start == 0) reserve_huge(stream, static_cast<std::size_t>(a_.entries()) / height / 4 * 5);
      stream.resize(start + lanes * full + (lanes + 1) * masked);
      write(stream.data() + start, slice.anchor);
    };
    if (anchor >= 0) append_to(out_.narrow);
    else append_to(out_.wide);
    return slice;
  }

  Slice &add_slice(SliceKind kind, int height, std::uint32_t full, std::uint32_t masked) {
    const std::size_t index = kind == SliceKind::narrow ? out_.narrow.size() : out_.wide.size();
    const Batch *last = out_.batches.empty() ? nullptr : &out_.batches.back();
    if (last == nullptr || last->kind != kind || last->height != height || last->continues_rows != continues_rows_ ||
        last->value_count >= max_batch_values) {
      out_.batches.push_back({kind, height, continues_rows_, out_.slices.size(), 0, 0, 0, index, out_.rows.size()});
    }
    Batch &batch = out_.batches.back();
    const std::size_t values = (std::size_t{full} + masked) * height * lanes;
    ++batch.slice_count;
    batch.value_count += values;
    out_.value_count += values;
    return out_.slices.emplace_back(
        Slice{0, 0, static_cast<std::uint32_t>(index - batch.first_index), full, masked, LaneRows::consecutive, lanes});
  }

  const CsrPattern<Int> &a_;
  const std::vector<Int> &rows_;
  int panels_ = 1;
  bool continues_rows_ = false;
  std::array<std::vector<Lane>, max_height + 1> waiting_;  ///< by height
  std::vector<Lane> long_rows_;
  std::vector<Lane> spare_;
  RegularSteps<Int> regular_{a_};
  SliceStructure out_;
};

}  // namespace

std::size_t SliceStructure::bytes() const {
  return batches.size() * sizeof(Batch) + slices.size() * sizeof(Slice) + narrow.size() * sizeof(narrow[0]) +
         (wide.size() + rows.size()) * sizeof(wide[0]) + pieces.size() * sizeof(RowPiece);
}

bool SliceStructure::is_mostly_regular() const {
  std::size_t regular = 0;
  for (const Batch &batch : batches) regular += is_indexed(batch.kind) ? 0 : batch.value_count;
  return 2 * regular > value_count;
}

template <class Int>
SliceStructure make_slices(const CsrPattern<Int> &pattern, const std::vector<Int> &rows) {
  return Slicer<Int>(pattern, rows).run();
}

template SliceStructure make_slices(const CsrPattern<std::int32_t> &, const std::vector<std::int32_t> &);
template SliceStructure make_slices(const CsrPattern<std::int64_t> &, const std::vector<std::int64_t> &);

}  // namespace nap
