#pragma once

#include <cstdint>

#include "plan/routing/layout.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

struct Load {
  std::int64_t messages = 0;
  std::int64_t values = 0;

  void add_message(std::int64_t count) {
    ++messages;
    values += count;
  }
  bool operator==(const Load &other) const { return messages == other.messages && values == other.values; }
};

/// What one rank sends, or receives, in one forward exchange. On the node, a message is what one rank passes to
/// another in one step, whether through MPI or shared memory.
struct Traffic {
  Load network;
  Load on_node;
  /// Values. `sent_by` and `received_by` know of no layout, and leave it at zero.
  std::int64_t between_domains = 0;
};

/// The values that this rank passes to other domains of its node in one forward exchange, with the plan's blocks or
/// by its links alone.
std::int64_t values_between_domains(const Plan &plan, const Layout &layout, int rank, bool with_blocks);

Traffic sent_by(const Plan &plan, int rank);
Traffic received_by(const Plan &plan, int rank);

}  // namespace nap
