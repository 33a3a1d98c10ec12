// Plays the planner's rounds over MPI.
#pragma once

#include <cstdint>
#include <vector>

#include "comm/node/topology.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// What planning cost this rank.
struct SetupCost {
  std::int64_t letters = 0;
  std::int64_t bytes = 0;
  std::int64_t rounds = 0;
};

/// Collective. Throws SharedFailure if any rank runs out of memory or passes `options.max_count`.
Plan build_plan(Topology &topology, const std::vector<Ghost> &ghosts, const PlanOptions &options,
                SetupCost *cost = nullptr);

/// Which strategies merge enough network messages to be worth timing.
struct Prospects {
  bool two_step = false;
  bool three_step = false;
};

/// Collective. Counts each strategy's network messages without planning it. Throws SharedFailure.
Prospects survey(Topology &topology, const std::vector<Ghost> &ghosts);

}  // namespace nap
