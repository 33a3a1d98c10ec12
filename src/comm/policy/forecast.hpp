// The time that each strategy would take, from a count of its messages. It needs no plan.
#pragma once

#include "comm/policy/state.hpp"
#include "plan/routing/node_lists.hpp"

namespace nap {

/// Each figure is the largest of any rank, so it consists of integers alone.
struct Survey {
  /// This rank's part. `crowding` is the number of ranks that share one of its processors.
  static Survey of(const NodeLists &lists, const PlanOptions &options, int crowding);

  /// By strategy: the network messages that the busiest processor starts or completes, and the values in them.
  std::array<Load, 3> busiest{};
  std::int64_t crowding = 1;
  /// One if a node that uses the network has ranks which the pattern does not connect, and which relays would.
  std::int64_t has_divided_node = 0;
  /// One if relays would save many crossings between the domains of a node.
  std::int64_t saves_crossings = 0;
};

struct Forecast {
  static Forecast of(const Survey &survey, std::size_t unit_bytes, double seconds_of_message);

  /// Whether a trial might well find that this strategy is the fastest.
  bool is_contender(Strategy strategy) const;

  Timings seconds{};
  Strategy best = Strategy::direct;
};

/// The fastest, except that a longer route must be clearly faster than `direct`.
Strategy fastest_of(const Timings &timings);

}  // namespace nap
