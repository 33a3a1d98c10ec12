// An order of a triangle's inodes in which each comes after those that it needs, but seldom right after them.
//
// The inodes are cut into windows, so that x stays in the cache. Within a window they are sorted by the length of their
// longest chain of dependencies, their level. Inodes of one level are independent, and the processor overlaps them.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>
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

/// The faster order for triangles that have this many blocks, and values, in all.
///
/// The processor overlaps a long inode with its neighbours by itself, and levels would only scatter its vectors. Short
/// ones wait for each other, and in the cache the branches on their lengths count too.
constexpr InodeOrder faster_order(std::int64_t inodes, std::int64_t blocks, std::int64_t values) {
  return blocks <= (values < fewest_uncached_values ? 18 : 11) * inodes ? InodeOrder::by_level : InodeOrder::natural;
}

/// Takes the inodes in the order of the plain sweep. The triangle must have fewer than 2^30 columns in all its inodes.
class SweepScheduler {
 public:
  SweepScheduler(Side side, InodeOrder order, std::size_t rows, std::size_t inodes);

  /// `columns` are those of the triangle, in ascending order. The next `count` - 1 inodes of the sweep are shifts of
  /// this one.
  template <class Int>
  void add(std::int32_t row, int height, const Int *columns, std::int32_t length, std::int32_t count = 1) {
    if (end_of_lists_ + length + 1 > schedule_.offsets.size()) make_room_for_list(length);
    std::int32_t *const list = &schedule_.offsets[end_of_lists_];
    const std::ptrdiff_t step = is_reversed(side_, height) ? -1 : 1;
    const Int *const first = step < 0 && length > 0 ? columns + length - 1 : columns;
    std::uint32_t hash = list[0] = length;
    for (std::ptrdiff_t k = 0; k < length; ++k)
      hash = (hash << 7 | hash >> 25) + (list[1 + k] = static_cast<std::int32_t>(first[k * step]) - row);
    const std::int32_t start = share_or_keep(list, hash);
    const std::int32_t stride = side_ == Side::lower ? height : -height;
    if (order_ == InodeOrder::natural) return append_in_order(row, stride, count, start);
    for (std::int32_t i = 0; i < count; ++i) add_to_window(row + i * stride, height, start);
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

  struct KnownList {
    std::uint32_t hash;
    std::int32_t start;
  };

  /// A run with a loop of its own must be long enough to repay the change of loop.
  static constexpr std::int32_t shortest_run = 4;

  void make_room_for_list(std::int32_t length);

  /// `list` lies after the last one. Returns where it starts, or where an equal one does.
  std::int32_t share_or_keep(const std::int32_t *list, std::uint32_t hash) {
    KnownList &known = known_lists_[hash * 0x9e3779b1 >> 24];
    if (known.hash == hash && std::equal(list, list + *list + 1, &schedule_.offsets[known.start])) return known.start;
    known = {hash, static_cast<std::int32_t>(end_of_lists_)};
    end_of_lists_ += *list + 1;
    return known.start;
  }

  void append_in_order(std::int32_t row, std::int32_t stride, std::int32_t count, std::int32_t list) {
    std::int32_t *const rows = &schedule_.rows[added_], *const lists = &schedule_.lists[added_];
    for (std::int32_t i = 0; i < count; ++i) {
      rows[i] = row + i * stride;
      lists[i] = list;
    }
    added_ += count;
    // Rows that wait for each other gain only from a loop that has their whole list in registers.
    const std::int32_t height = std::abs(stride), length = schedule_.offsets[list];
    const bool is_unrolled = height == 1 && length <= longest_unrolled_row && count >= shortest_run;
    const InodeRun run{count, height, is_unrolled ? length : -1, is_unrolled ? list : -1};
    InodeRun *const last = schedule_.runs.empty() ? nullptr : &schedule_.runs.back();
    if (last != nullptr && last->height == height && last->list == run.list) last->inodes += count;
    else schedule_.runs.push_back(run);
  }

  void add_to_window(std::int32_t row, int height, std::int32_t start);

  /// A few independent inodes keep the processor busy, and fewer do if they are long. More would only scatter x.
  bool window_is_full(std::int32_t values) const {
    const std::size_t wanted_in_level = values > 24 ? 3 : 6;
    const auto levels = static_cast<std::size_t>(end_level_ - first_level_);
    return window_.size() >= std::clamp<std::size_t>(wanted_in_level * levels, 256, 32768);
  }

  void close_window();
  /// On an unstructured mesh each inode has its own list, and a sweep must read them as one stream.
  void order_lists_by_use();
  /// The inodes have one height and one length.
  void append_runs(const Inode *first, const Inode *last);

  Side side_;
  InodeOrder order_;
  SweepSchedule schedule_;
  /// For each row, the lowest level of an inode that needs it.
  std::vector<std::int32_t> next_level_;
  std::int32_t first_level_ = 0, end_level_ = 0;
  /// How much of the schedule's `rows` and `lists`, and of its `offsets`, is filled.
  std::size_t added_ = 0, end_of_lists_ = 1;
  /// Recent lists, by their hash. The first list is the empty one.
  std::array<KnownList, 256> known_lists_{};
  std::vector<Inode> window_, sorted_;
  std::vector<std::int32_t> level_starts_;
};

}  // namespace nap
