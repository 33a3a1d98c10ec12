// Measuring a machine's parameters of communication.
#pragma once

#include <functional>
#include <memory>

#include "comm/node/topology.hpp"
#include "tools/cost_model/machine.hpp"

namespace nap {

/// Collective. The median, over several rounds, of the slowest rank's seconds for one call.
double typical_seconds(MPI_Comm comm, int calls, const std::function<void()> &operation);

/// Collective. Leaves `contention`, which two nodes cannot show, and `local` as they are by default.
/// Throws InputError unless there are two nodes, the first with two ranks.
Machine probe_machine(const std::shared_ptr<Topology> &topology, int short_limit, int eager_limit);

}  // namespace nap
