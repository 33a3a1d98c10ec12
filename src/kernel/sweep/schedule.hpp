// An order of a triangle's inodes in which each comes after those that it needs, but seldom right after them.
//
// The inodes are cut into windows, so that x stays in the cache. Within a window they are sorted by the length of their
// longest chain of dependencies, their level. Inodes of one level are independent, and the processor overlaps them.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "kernel/sweep/sweep.hpp"

namespace nap {

/// The values that go with it are, inode after inode: the columns of the triangle in the order of the inode's list,
/// each with one value for each row, and then the inverse block if there is one.
struct SweepSchedule {
  std::vector<InodeRun> runs;
  /// For each inode in turn: its first row, and where its list starts in `offsets`.
  std::vector<std::int32_t> rows, lists;
  /// A list is its length, and then its columns less the inode's first row. The inodes of a stencil share a few lists.
  std::vector<std::int32_t> offsets;
  std::size_t levels = 0;

  /// Calls `visit(row, height, list)` for each inode in turn. `list` points to the length.
  template <class Visit>
  void for_each_inode(Visit visit) const {
    std::size_t i = 0;
    for (const InodeRun &run : runs) {
      for (const std::size_t end = i + run.inodes; i < end; ++i) visit(rows[i], run.height, &offsets[lists[i]]);
    }
  }

  /// `parts` are the runs, or parts of them.
  template <class Scalar>
  ScheduledTriangle<Scalar> with(const std::vector<InodeRun> &parts, const Scalar *values, bool has_inverses) const {
    return {parts.data(),
            parts.data() + parts.size(),
            rows.data(),
            rows.data() + rows.size(),
            lists.data(),
            offsets.data(),
            values,
            has_inverses,
            rows.size() > 1 << 17};
  }

  /// Whether nearly every inode waits for the one before it, as in a tridiagonal matrix.
  bool is_chain() const { return 8 * levels > 7 * rows.size(); }

  std::size_t bytes() const {
    return runs.size() * sizeof(InodeRun) + (2 * rows.size() + offsets.size()) * sizeof(std::int32_t);
  }
};

enum class InodeOrder {
  natural,  ///< that of the plain sweep, which costs little to lay out
  by_level,
};

/// Takes the inodes in the order of the plain sweep. The triangle must have fewer than 2^30 columns in all its inodes.
class SweepScheduler {
 public:
  SweepScheduler(Side side, InodeOrder order, std::size_t rows, std::size_t inodes);

  /// `columns` are those of the triangle, in ascending order.
  template <class Int>
  void add(std::int32_t row, int height, const Int *columns, std::int32_t length) {
    const bool reversed = is_reversed(side_, height);
    const auto offset = [=](std::int32_t k) {
      return static_cast<std::int32_t>(columns[reversed ? length - 1 - k : k]) - row;
    };
    const std::int32_t *const last = &schedule_.offsets[last_list_];
    std::int32_t same = last[0] == length ? 0 : -1;
    while (same >= 0 && same < length && last[1 + same] == offset(same)) ++same;
    repeats_ = same == length ? repeats_ + 1 : 0;
    if (same != length) {
      const std::size_t start = schedule_.offsets.size();
      schedule_.offsets.push_back(length);
      for (std::int32_t k = 0; k < length; ++k) schedule_.offsets.push_back(offset(k));
      last_list_ = share_new_list(static_cast<std::int32_t>(start));
    }
    if (order_ == InodeOrder::natural) append_in_order(row, height, length);
    else add_to_window(row, height, length, [=](std::int32_t k) { return columns[k]; });
  }

  /// The same inodes and lists in the order of the levels. Throws std::bad_alloc.
  static SweepSchedule sort_by_level(const SweepSchedule &natural, Side side, std::size_t rows);

  /// For one that will take about this many columns in all.
  void expect_columns(std::size_t count);

  SweepSchedule finish();

 private:
  struct Inode {
    std::int32_t row, list, level, height;
  };

  void append_in_order(std::int32_t row, int height, std::int32_t length) {
    schedule_.rows.push_back(row);
    schedule_.lists.push_back(last_list_);
    // Rows that wait for each other gain only from a loop that has their whole list in registers.
    const bool is_unrolled = height == 1 && length <= longest_unrolled_row && repeats_ >= 2;
    const InodeRun run{1, height, is_unrolled ? length : -1, is_unrolled ? last_list_ : -1};
    InodeRun *const last = schedule_.runs.empty() ? nullptr : &schedule_.runs.back();
    if (last != nullptr && last->height == height && last->list == run.list) ++last->inodes;
    else schedule_.runs.push_back(run);
  }

  template <class Column>
  void add_to_window(std::int32_t row, int height, std::int32_t length, Column column) {
    // Levels rise from window to window, so the inodes of earlier windows count for nothing.
    std::int32_t level = first_level_;
    for (std::int32_t k = 0; k < length; ++k) level = std::max(level, next_level_[column(k)]);
    std::fill_n(&next_level_[row], height, level + 1);
    end_level_ = std::max(end_level_, level + 1);
    window_.push_back({row, last_list_, level - first_level_, height});
    if (window_is_full(length * height)) close_window();
  }

  /// A few independent inodes keep the processor busy, and fewer do if they are long. More would only scatter x.
  bool window_is_full(std::int32_t values) const {
    const std::size_t wanted_in_level = values > 24 ? 3 : 6;
    const auto levels = static_cast<std::size_t>(end_level_ - first_level_);
    return window_.size() >= std::clamp<std::size_t>(wanted_in_level * levels, 256, 32768);
  }

  std::int32_t share_new_list(std::int32_t start);
  void close_window();
  /// The inodes have one height and one length.
  void append_runs(const Inode *first, const Inode *last);

  Side side_;
  InodeOrder order_;
  SweepSchedule schedule_;
  /// For each row, the lowest level of an inode that needs it.
  std::vector<std::int32_t> next_level_;
  std::int32_t first_level_ = 0, end_level_ = 0;
  std::int32_t last_list_ = 0;
  /// How many inodes in a row have had the list of the one before them.
  std::int32_t repeats_ = 0;
  /// Recent lists, by their hash.
  std::array<std::int32_t, 256> known_lists_{};
  std::vector<Inode> window_, sorted_;
  std::vector<std::int32_t> level_starts_;
};

}  // namespace nap
