#include "comm/exchange/tuner.hpp"

#include <algorithm>

#include "comm/mpi/handles.hpp"

namespace nap {

Tuner::Tuner(bool two_step, bool three_step) {
  if (two_step) candidates_[candidate_count_++] = Strategy::two_step;
  if (three_step) candidates_[candidate_count_++] = Strategy::three_step;
}

double *Tuner::count_exchange() {
  double *total = &seconds_[static_cast<int>(next())][batch() / candidate_count_];
  return exchanges_++ % batch_length < warm_up ? nullptr : total;
}

Timings Tuner::timings(MPI_Comm comm) {
  // One rank does the sums and tells the others: a reduction need not round alike everywhere.
  auto totals = seconds_;
  check(MPI_Reduce(seconds_.data(), totals.data(), 3 * rounds, MPI_DOUBLE, MPI_SUM, 0, comm));
  Timings result{};
  for (std::size_t i = 0; i < result.size(); ++i) {
    std::sort(totals[i].begin(), totals[i].end());
    result[i] = totals[i][rounds / 2] / (batch_length - warm_up) / size_of(comm);
  }
  check(MPI_Bcast(result.data(), 3, MPI_DOUBLE, 0, comm));
  return result;
}

Strategy Tuner::winner(const Timings &timings) {
  constexpr double clearly_faster = 0.95;
  Strategy best = Strategy::direct;
  double to_beat = timings[static_cast<int>(best)] * clearly_faster;
  for (const Strategy strategy : {Strategy::two_step, Strategy::three_step}) {
    const double seconds = timings[static_cast<int>(strategy)];
    if (seconds > 0 && seconds < to_beat) {
      best = strategy;
      to_beat = seconds;
    }
  }
  return best;
}

}  // namespace nap
