// A plan, turned into the moves, messages and waits of one direction under one transport.
#pragma once

#include <set>
#include <vector>

#include "comm/exchange/buffers.hpp"
#include "comm/exchange/index_map.hpp"
#include "plan/routing/layout.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// Forward takes owned values to ghosts; reverse takes ghosts' contributions to their owners.
enum class Direction { forward, reverse };

/// The order in which an owner adds the contributions to one entry, after its own.
enum class SumOrder {
  /// Node by node. The terms of another node are first summed among themselves, by rank, as a relay there would.
  by_node,
  /// By rank, as PETSc's basic star forest does. Only `direct` can keep this order.
  by_rank,
};

struct Move {
  IndexMap map;
  Buffer from;         ///< null: the caller's source
  Buffer to;           ///< null: the caller's target
  bool combines;       ///< with the caller's operation; otherwise it replaces
  Index clears_first;  ///< this many units at `to` are about to be summed into
};

struct Message {
  int peer;
  Buffer data;
  Index count;
};

/// One step on the node. Each peer's values pass through shared memory, or else in a message.
struct Handover {
  std::set<int> awaited;
  std::vector<Message> out;
  std::vector<Message> in;
};

/// Both directions have the same shape. Each line runs once the step to its left is complete:
///
///                  pack
///     to_sender    assemble, then the sends of `across`
///     across       pass_on
///     on_node      unpack_near
///     from_relay   unpack_far
struct Itinerary {
  std::vector<Move> pack, assemble, pass_on, unpack_near, unpack_far;
  Handover on_node, to_sender, from_relay;
  std::vector<Message> across_out, across_in;
  /// Every other rank that this one shares a buffer with.
  std::set<int> partners;
};

Itinerary make_itinerary(const Plan &plan, const Layout &layout, int rank, Direction direction, SumOrder order,
                         Buffers &buffers);

}  // namespace nap
