#include "comm/exchange/planning.hpp"

#include <optional>

#include "plan/routing/planner.hpp"

namespace nap {

Plan build_plan(Topology &topology, const std::vector<Ghost> &ghosts, const PlanOptions &options, SetupCost *cost) {
  std::optional<Planner> planner;
  std::vector<Round> rounds;
  attempt_together(topology.comm(), [&] {
    planner.emplace(topology.layout(), topology.rank(), ghosts, options);
    rounds = planner->rounds();
  });
  Faults faults;
  SetupCost spent;
  for (const Round &round : rounds) play_round(topology, round, options.max_count, faults, spent);
  faults.raise_together(topology.comm());
  if (cost != nullptr) *cost = spent;
  return planner->take();
}

}  // namespace nap
