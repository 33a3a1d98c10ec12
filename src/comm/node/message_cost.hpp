// What starting a network message costs a processor.
#pragma once

#include <algorithm>
#include <cmath>

#include "comm/node/topology.hpp"

namespace nap {

/// Collective. In nanoseconds; zero if it is known already, and on most ranks. Pass the largest of any rank to
/// PolicyState::note_cost_of_message.
///
/// The first two nodes pass a word to and fro. The time in the call that sends it does not depend on who is waiting for
/// a processor, as that of the round trip would.
inline std::int64_t time_a_message_once(Topology &topology) {
  constexpr int round_trips = 4;
  MPI_Comm comm = topology.first_ranks();
  if (topology.policy_state().seconds_of_message > 0 || comm == MPI_COMM_NULL || rank_in(comm) > 1) return 0;
  const int other = 1 - rank_in(comm);
  double least = HUGE_VAL;
  for (int turn = 0, word = 0; turn < 2 * round_trips; ++turn) {
    const double start = read_clock();
    if (turn % 2 == other) check(MPI_Recv(&word, 1, MPI_INT, other, Topology::timing_tag, comm, MPI_STATUS_IGNORE));
    else check(MPI_Send(&word, 1, MPI_INT, other, Topology::timing_tag, comm));
    // The first may only be queued until there is a connection.
    if (turn % 2 != other && turn > 1) least = std::min(least, read_clock() - start);
  }
  return std::llround(1e9 * least);
}

}  // namespace nap
