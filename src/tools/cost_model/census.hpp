// The models that nap-model uses: this count of messages, and their cost (cost_model.hpp).
//
// The census finds every message of every strategy, for any number of ranks, in one process.
//
// The planner's messages for 32,768 ranks would not fit in memory. The census makes the planner's decisions, with the
// planner's functions, one node at a time, and keeps only counts.
#pragma once

#include <cstdint>
#include <functional>

#include "plan/routing/keys.hpp"
#include "plan/routing/layout.hpp"

namespace nap {

enum class Step { on_node, gather, across, redistribute };

class MessageCounter {
 public:
  virtual ~MessageCounter() = default;
  virtual void count(Strategy strategy, Step step, int from, int to, std::int64_t values) = 0;
  /// Values that pass between the domains inside nodes, through shared memory.
  virtual void count_crossings(Strategy strategy, std::int64_t values) = 0;
  /// Called now and then with the share of the work that is done.
  virtual void progress(double /*share*/) {}
};

/// A rank's ghosts, in any order and with any repeats. Asked twice for each rank.
using GhostsOf = std::function<Keys(int rank)>;

void take_census(const Layout &layout, const GhostsOf &ghosts_of, std::int64_t smallest_piece, MessageCounter &counter);

}  // namespace nap
