#pragma once

#include "comm/node/topology.hpp"
#include "tools/common/table.hpp"
#include "tools/simulate/rank_pattern.hpp"

namespace nap {

/// Collective. That of the world, in which each simulated rank has a processor of its own.
std::shared_ptr<Topology> simulated_topology();
/// Collective.
double largest_of_ranks(double value);

/// Collective. Runs and checks the exchange under each strategy, and under `auto` as in a solver's first iterations.
/// Returns a line for each, with the columns of `common`.
std::vector<Record> simulate_exchange(RankPattern pattern, Record common);

}  // namespace nap
