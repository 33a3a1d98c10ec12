#include "kernel/sweep/schedule.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>

#include "kernel/simd/aligned_memory.hpp"

namespace nap {

SweepScheduler::SweepScheduler(Side side, InodeOrder order, std::size_t rows, std::size_t inodes)
    : side_(side), order_(order), next_level_(order == InodeOrder::by_level ? rows : 0) {
  for (std::vector<std::int32_t> *list : {&schedule_.rows, &schedule_.lists}) {
    list->reserve(inodes);
    prepare_pages(list->data(), inodes * sizeof(std::int32_t));
  }
  schedule_.offsets = {0};
}

void SweepScheduler::expect_columns(std::size_t count) {
  // A stencil needs next to none of this, and what is never written takes no memory.
  schedule_.offsets.reserve(count + schedule_.rows.capacity() + 1);
}

SweepSchedule SweepScheduler::sort_by_level(const SweepSchedule &natural, Side side, std::size_t rows) {
  SweepScheduler scheduler(side, InodeOrder::by_level, rows, natural.rows.size());
  scheduler.schedule_.offsets = natural.offsets;
  natural.for_each_inode([&](std::int32_t row, int height, const std::int32_t *list) {
    scheduler.last_list_ = static_cast<std::int32_t>(list - natural.offsets.data());
    scheduler.add_to_window(row, height, *list, [=](std::int32_t k) { return row + list[1 + k]; });
  });
  return scheduler.finish();
}

std::int32_t SweepScheduler::share_new_list(std::int32_t start) {
  std::vector<std::int32_t> &offsets = schedule_.offsets;
  const auto first = offsets.begin() + start;
  std::uint32_t hash = 0;
  for (auto word = first; word != offsets.end(); ++word) hash = hash * 31 + static_cast<std::uint32_t>(*word);
  std::int32_t &known = known_lists_[hash * 0x9e3779b1 >> 24];
  if (!std::equal(first, offsets.end(), offsets.begin() + known)) return known = start;
  offsets.resize(start);
  return known;
}

void SweepScheduler::append_runs(const Inode *first, const Inode *last) {
  // A run with a loop of its own must be long enough to repay the change of loop.
  constexpr std::ptrdiff_t shortest_run = 4;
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
    schedule_.rows.push_back(inode.row);
    schedule_.lists.push_back(inode.list);
  }
  append_runs(first, sorted_.data() + sorted_.size());
  schedule_.levels += levels;
  first_level_ = end_level_;
  window_.clear();
}

SweepSchedule SweepScheduler::finish() {
  if (!window_.empty()) close_window();
  if (2 * schedule_.offsets.size() < schedule_.offsets.capacity()) schedule_.offsets.shrink_to_fit();
  return std::move(schedule_);
}

}  // namespace nap
