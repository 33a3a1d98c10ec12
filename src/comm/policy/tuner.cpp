#include "comm/policy/tuner.hpp"

#include <algorithm>
#include <cmath>

#include "comm/collective/reducer.hpp"

namespace nap {

Tuner::Tuner(const std::array<bool, 3> &takes_part, const policy::Patience &patience)
    : rounds_(patience.rounds_of_trial) {
  for (std::size_t i = 0; i < takes_part.size(); ++i) {
    if (takes_part[i]) candidates_[candidate_count_++] = static_cast<Strategy>(i);
  }
}

double *Tuner::count_exchange(Reducer &reducer) {
  double *const duration = &seconds_[number_of(next())][turn() / candidate_count_];
  if (exchanges_++ % uses_in_turn == 0) return nullptr;
  // The ranks must start together. Otherwise a strategy is charged for the lag that the work before it has left.
  reducer.agree({});
  return duration;
}

Timings Tuner::timings(Reducer &reducer) const {
  // Integers, because a reduction need not round alike everywhere.
  std::int64_t nanoseconds[3][policy::Patience::most_rounds] = {};
  for (int i = 0; i < 3; ++i)
    std::transform(seconds_[i].begin(), seconds_[i].end(), nanoseconds[i],
                   [](double s) { return std::llround(1e9 * s); });
  reducer.allreduce(nanoseconds, sizeof nanoseconds / sizeof(std::int64_t), largest_integer());
  Timings result{};
  for (int i = 0; i < 3; ++i) {
    std::sort(nanoseconds[i], nanoseconds[i] + rounds_);
    const int middle = rounds_ / 2;
    result[i] = 1e-9 * static_cast<double>(nanoseconds[i][middle]);
  }
  return result;
}

}  // namespace nap
