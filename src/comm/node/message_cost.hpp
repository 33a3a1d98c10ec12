// What starting a network message costs a processor.
#pragma once

#include <algorithm>
#include <cmath>

#include "comm/node/topology.hpp"

namespace nap {

/// Collective. Fills in the topology's PolicyState.
///
/// The first two nodes pass a word to and fro. The time in the call that sends it does not depend on who is waiting for
/// a processor, as that of the round trip would.
inline void time_a_message(Topology &topology) {
  constexpr int round_trips = 4;
  MPI_Comm comm = topology.first_ranks();
  const int other = comm != MPI_COMM_NULL ? 1 - rank_in(comm) : -1;
  double least = other >= 0 ? HUGE_VAL : 0;
  for (int turn = 0, word = 0; other >= 0 && turn < 2 * round_trips; ++turn) {
    const double start = read_clock();
    if (turn % 2 == other) check(MPI_Recv(&word, 1, MPI_INT, other, Topology::timing_tag, comm, MPI_STATUS_IGNORE));
    else check(MPI_Send(&word, 1, MPI_INT, other, Topology::timing_tag, comm));
    // The first may only be queued until there is a connection.
    if (turn % 2 != other && turn > 1) least = std::min(least, read_clock() - start);
  }
  double largest[] = {least, topology.oversubscribed() ? 1.0 : 0.0};
  check(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPI_DOUBLE, MPI_MAX, topology.comm()));
  topology.policy_state().seconds_of_message = std::max(largest[0], policy::least_seconds_of_message);
  topology.policy_state().is_any_machine_crowded = largest[1] > 0;
}

}  // namespace nap
