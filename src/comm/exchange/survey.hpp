// Counting each strategy's network messages without planning it.
#pragma once

#include "comm/node/topology.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// Which strategies are worth timing beside `direct`.
struct Prospects {
  bool two_step = false;
  bool three_step = false;
};

/// Collective. `direct` is this rank's plan of that name. Throws SharedFailure.
Prospects survey(Topology &topology, const Plan &direct);

}  // namespace nap
