// One round of messages, to ranks that do not know who will write to them.
#pragma once

#include <cstdint>

#include "comm/mpi/faults.hpp"
#include "comm/node/topology.hpp"
#include "plan/routing/rounds.hpp"

namespace nap {

/// What planning cost this rank.
struct SetupCost {
  std::int64_t messages = 0;
  std::int64_t bytes = 0;
  std::int64_t rounds = 0;
};

/// Collective on the round's scope. A failure, such as a message of more than `max_count` words, is noted in `faults`.
void play_round(Topology &topology, const Round &round, std::int64_t max_count, Faults &faults, SetupCost &cost);

}  // namespace nap
