#include "kernel/simd/race.hpp"

#include <algorithm>
#include <ctime>

namespace nap {

double processor_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

void Pace::record(double seconds, std::int64_t items) {
  const double pace = seconds / static_cast<double>(std::max<std::int64_t>(items, 1));
  int place = count_++;
  for (; place > 0 && sorted_[place - 1] > pace; --place) sorted_[place] = sorted_[place - 1];
  sorted_[place] = pace;
}

Race::Race(unsigned entrants) : entrants_(entrants), is_over_((entrants & (entrants - 1)) == 0) { pass_turn(); }

void Race::pass_turn() {
  do next_ = (next_ + most_entrants - 1) % most_entrants;
  while (!takes_part(next_));
}

void Race::record(double seconds, std::int64_t items) {
  const int last = next_;
  paces_[last].record(seconds, items);
  pass_turn();
  // A round ends with the lowest entrant. One run alone may have met a cold cache.
  if (next_ < last || paces_[last].count() < 2) return;
  int leader = next_;
  for (int other = 0; other < most_entrants; ++other) {
    if (takes_part(other) && paces_[other].usual() < paces_[leader].usual()) leader = other;
  }
  for (int other = 0; other < most_entrants; ++other) {
    if (takes_part(other) && paces_[other].is_clearly_slower_than(paces_[leader])) entrants_ &= ~(1U << other);
  }
  is_over_ = entrants_ == 1U << leader || paces_[leader].is_known();
  next_ = is_over_ ? leader : 0;
  if (!is_over_) pass_turn();
}

}  // namespace nap
