// Plays the planner's rounds over MPI.
#pragma once

#include <vector>

#include "comm/exchange/delivery.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// Collective. Throws SharedFailure if any rank runs out of memory or passes `options.max_count`.
Plan build_plan(Topology &topology, const std::vector<Ghost> &ghosts, const PlanOptions &options,
                SetupCost *cost = nullptr);

}  // namespace nap
