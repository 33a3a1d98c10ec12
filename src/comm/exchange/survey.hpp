// Counting each strategy's network messages without planning it.
#pragma once

#include "comm/node/topology.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// Which strategies are worth timing beside `direct`.
struct Prospects {
  bool any() const { return two_step || three_step; }

  bool two_step = false;
  bool three_step = false;
};

/// The same on all ranks.
struct Survey {
  /// Those that save enough messages to be tried soon, and those that can be tried at all.
  Prospects promising, possible;
  /// Equal for patterns with the same counts of messages and values.
  std::uint64_t fingerprint = 0;
};

/// Collective. `direct` is this rank's plan of that name. Throws SharedFailure.
Survey survey(Topology &topology, const Plan &direct);

}  // namespace nap
