#include "comm/policy/tuner.hpp"

#include <algorithm>

#include "comm/mpi/handles.hpp"

namespace nap {

Tuner::Tuner(const std::array<bool, 3> &takes_part, const policy::Patience &patience)
    : rounds_(patience.rounds_of_trial), batch_length_(patience.uses_in_batch) {
  for (std::size_t i = 0; i < takes_part.size(); ++i) {
    if (takes_part[i]) candidates_[candidate_count_++] = static_cast<Strategy>(i);
  }
}

double *Tuner::count_exchange() {
  double *total = &seconds_[static_cast<int>(next())][batch() / candidate_count_];
  return exchanges_++ % batch_length_ < warm_up ? nullptr : total;
}

Timings Tuner::timings(MPI_Comm comm) {
  // One rank does the sums and tells the others: a reduction need not round alike everywhere.
  auto totals = seconds_;
  check(MPI_Reduce(seconds_.data(), totals.data(), 3 * policy::Patience::most_rounds, MPI_DOUBLE, MPI_SUM, 0, comm));
  Timings result{};
  for (std::size_t i = 0; i < result.size(); ++i) {
    std::sort(totals[i].begin(), totals[i].begin() + rounds_);
    result[i] = totals[i][rounds_ / 2] / (batch_length_ - warm_up) / size_of(comm);
  }
  check(MPI_Bcast(result.data(), 3, MPI_DOUBLE, 0, comm));
  return result;
}

}  // namespace nap
