// Which rank of a node sends or receives which network message. Pure functions: the planner and the census share them.
#pragma once

#include <cstdint>
#include <vector>

#include "plan/routing/keys.hpp"
#include "plan/routing/layout.hpp"

namespace nap {

/// The number of distinct values that a node sends to `node`.
struct Volume {
  int node;
  std::int64_t count;
};

/// One network message: `count` values from place `first` of its node pair's sorted values.
struct Piece {
  int from_node;
  int to_node;
  std::int64_t first;
  std::int64_t count;
  int sender = -1;
  int receiver = -1;
  /// The value at place `first`.
  Key first_key = 0;
};

/// Divides `node`'s messages while it has idle ranks, and assigns them: the largest to its first rank, the next to its
/// second, and so on.
std::vector<Piece> assign_senders(const Layout &layout, int node, const std::vector<Volume> &volumes,
                                  std::int64_t smallest_piece);

/// Assigns the pieces that arrive at `node`: the largest to its last rank, the next to the one before, so that the
/// busiest senders are not the busiest receivers. Returns them ordered by source node and place.
std::vector<Piece> assign_receivers(const Layout &layout, int node, std::vector<Piece> pieces);

/// How many of one owner's values `reader` needs.
struct Interest {
  int reader;
  std::int64_t count;
};

/// The rank that receives `owner`'s message under `two_step`: the one that needs most of it. `readers` is in rank
/// order.
int choose_receiver(int owner, const std::vector<Interest> &readers);

}  // namespace nap
