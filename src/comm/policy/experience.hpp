// What the ranks of a communicator have learnt by timing. All keep the same.
#pragma once

#include <mpi.h>

#include <algorithm>
#include <array>
#include <cstdint>

#include "comm/policy/thresholds.hpp"

namespace nap {

/// The only clock on which a choice depends. Tests replace it.
inline double (*read_clock)() = [] { return MPI_Wtime(); };

/// Seconds for one exchange, by strategy; zero for one that has no figure.
using Timings = std::array<double, 3>;

class Experience {
 public:
  /// It keeps the last few trials, so that a second object with the same traffic is not timed again.
  void remember(std::uint64_t fingerprint, const Timings &timings) {
    trials_[count_++ % trials_.size()] = {fingerprint, timings};
  }

  /// The latest such trial, or null.
  const Timings *find(std::uint64_t fingerprint) const {
    for (std::size_t age = 1; age <= count_ && age <= trials_.size(); ++age) {
      const Trial &trial = trials_[(count_ - age) % trials_.size()];
      if (trial.fingerprint == fingerprint) return &trial.timings;
    }
    return nullptr;
  }

  /// Only the first measurement counts.
  void note_cost_of_message(std::int64_t nanoseconds) {
    if (seconds_of_message == 0)
      seconds_of_message = std::max(1e-9 * static_cast<double>(nanoseconds), policy::least_seconds_of_message);
  }

  /// What starting a network message costs a processor; zero until it has been measured.
  double seconds_of_message = 0;
  /// The reductions until the next look for objects to upgrade, and between the last two.
  std::int64_t reductions_until_look = policy::shortest_gap_between_looks;
  std::int64_t gap_between_looks = policy::shortest_gap_between_looks;
  /// Each rank counts these for itself: exchanges that were ready early and were hardly used, since one was used more.
  std::int64_t unrepaid_upgrades = 0;

 private:
  struct Trial {
    std::uint64_t fingerprint;
    Timings timings;
  };

  std::array<Trial, 64> trials_{};
  std::size_t count_ = 0;
};

}  // namespace nap
