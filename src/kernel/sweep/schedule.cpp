#include "kernel/sweep/schedule.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>

#include "kernel/simd/aligned_memory.hpp"

namespace nap {

SweepScheduler::SweepScheduler(Side side, InodeOrder order, std::size_t rows, std::size_t inodes)
    : side_(side), order_(order), next_level_(order == InodeOrder::by_level ? rows : 0) {
  resize_huge(schedule_.rows, inodes);
  resize_huge(schedule_.lists, inodes);
  schedule_.offsets = {0};
}

void SweepScheduler::expect_columns(std::size_t count) {
  // A stencil needs next to none of this, and what is never written takes no memory.
  schedule_.offsets.reserve(count + schedule_.rows.size() + 1);
}

SweepSchedule SweepScheduler::sort_by_level(const SweepSchedule &natural, Side side, std::size_t rows) {
  SweepScheduler scheduler(side, InodeOrder::by_level, rows, natural.rows.size());
  scheduler.schedule_.offsets = natural.offsets;
  scheduler.end_of_lists_ = natural.offsets.size();
  natural.for_each_inode([&](std::int32_t row, int height, const std::int32_t *list) {
    scheduler.add_to_window(row, height, static_cast<std::int32_t>(list - natural.offsets.data()));
  });
  return scheduler.finish();
}

void SweepScheduler::make_room_for_list(std::int32_t length) {
  constexpr std::size_t longest_step = 1 << 16;
  std::vector<std::int32_t> &offsets = schedule_.offsets;
  const std::size_t wanted = offsets.size() + std::min(offsets.size(), longest_step);
  const std::size_t size = std::max(end_of_lists_ + length + 1, std::min(wanted, offsets.capacity()));
  if (size <= offsets.capacity())
    prepare_pages(offsets.data() + offsets.size(), (size - offsets.size()) * sizeof(std::int32_t));
  offsets.resize(size);
}

void SweepScheduler::add_to_window(std::int32_t row, int height, std::int32_t start) {
  const std::int32_t *const list = &schedule_.offsets[start];
  // Levels rise from window to window, so the inodes of earlier windows count for nothing.
  std::int32_t level = first_level_;
  for (std::int32_t k = 1; k <= *list; ++k) level = std::max(level, next_level_[row + list[k]]);
  std::fill_n(&next_level_[row], height, level + 1);
  end_level_ = std::max(end_level_, level + 1);
  window_.push_back({row, start, level - first_level_, height});
  if (window_is_full(*list * height)) close_window();
}

void SweepScheduler::append_runs(const Inode *first, const Inode *last) {
  const std::int32_t length = schedule_.offsets[first->list];
  const bool is_unrolled = first->height == 1 && length <= longest_unrolled_row && last - first >= shortest_run;
  std::vector<InodeRun> &runs = schedule_.runs;
  for (const Inode *end = first; first != last; first = end) {
    end = is_unrolled ? std::find_if(first, last, [&](const Inode &inode) { return inode.list != first->list; }) : last;
    const InodeRun run{static_cast<std::int32_t>(end - first), first->height, is_unrolled ? length : -1,
                       is_unrolled && end - first >= shortest_run ? first->list : -1};
    const auto loop_of = [](const InodeRun &of) { return std::tie(of.height, of.length, of.list); };
    if (!runs.empty() && loop_of(runs.back()) == loop_of(run)) runs.back().inodes += run.inodes;
    else runs.push_back(run);
  }
}

void SweepScheduler::close_window() {
  const std::int32_t levels = end_level_ - first_level_;
  level_starts_.assign(levels + 1, 0);
  for (const Inode &inode : window_) ++level_starts_[inode.level + 1];
  std::partial_sum(level_starts_.begin(), level_starts_.end(), level_starts_.begin());
  sorted_.resize(window_.size());
  for (const Inode &inode : window_) sorted_[level_starts_[inode.level]++] = inode;

  // Like inodes next to each other make the branches of a wide level predictable.
  constexpr std::int32_t wide_level = 12;
  const auto shape = [&](const Inode &inode) {
    return std::tuple(inode.height, schedule_.offsets[inode.list], inode.row);
  };
  for (std::int32_t level = 0, first = 0; level < levels; first = level_starts_[level++]) {
    if (level_starts_[level] - first < wide_level) continue;
    std::sort(sorted_.begin() + first, sorted_.begin() + level_starts_[level],
              [&](const Inode &a, const Inode &b) { return shape(a) < shape(b); });
  }

  const Inode *first = sorted_.data();
  for (const Inode &inode : sorted_) {
    if (inode.height != first->height || schedule_.offsets[inode.list] != schedule_.offsets[first->list])
      append_runs(std::exchange(first, &inode), &inode);
    schedule_.rows[added_] = inode.row;
    schedule_.lists[added_++] = inode.list;
  }
  append_runs(first, sorted_.data() + sorted_.size());
  schedule_.levels += levels;
  first_level_ = end_level_;
  window_.clear();
}

void SweepScheduler::order_lists_by_use() {
  std::vector<std::int32_t> &old = schedule_.offsets, ordered;
  resize_huge(ordered, old.size());
  std::int32_t end = 0;
  // A list that has moved leaves its new place behind, as a negative length.
  const auto move = [&](std::int32_t &list) {
    if (const std::int32_t length = old[list]; length >= 0) {
      std::copy_n(&old[list], length + 1, &ordered[end]);
      old[list] = ~std::exchange(end, end + length + 1);
    }
    list = ~old[list];
  };
  for (std::int32_t &list : schedule_.lists) move(list);
  for (InodeRun &run : schedule_.runs) {
    if (run.list >= 0) move(run.list);
  }
  old = std::move(ordered);
}

SweepSchedule SweepScheduler::finish() {
  if (!window_.empty()) close_window();
  schedule_.offsets.resize(end_of_lists_);
  // The few lists of a stencil stay in the cache.
  if (order_ == InodeOrder::by_level && end_of_lists_ > schedule_.rows.size() / 4) order_lists_by_use();
  if (2 * schedule_.offsets.size() < schedule_.offsets.capacity()) schedule_.offsets.shrink_to_fit();
  return std::move(schedule_);
}

}  // namespace nap
