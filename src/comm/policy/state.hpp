// What the ranks of a communicator know of their network, and when they next look for exchanges to upgrade. All keep
// the same.
#pragma once

#include <mpi.h>

#include <array>
#include <cstdint>

#include "comm/policy/thresholds.hpp"

namespace nap {

/// The only clock on which a choice depends. Tests replace it.
inline double (*read_clock)() = [] { return MPI_Wtime(); };

/// Seconds for one exchange, by strategy; zero for one that has no figure.
using Timings = std::array<double, 3>;

struct PolicyState {
  /// What starting a network message costs a processor. This and the next are found out if there can be relays.
  double seconds_of_message = 0;
  bool is_any_machine_crowded = false;
  /// The reductions until the next look for objects to upgrade, and between the last two.
  std::int64_t reductions_until_look = policy::shortest_gap_between_looks;
  std::int64_t gap_between_looks = policy::shortest_gap_between_looks;
};

}  // namespace nap
