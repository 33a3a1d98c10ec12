// The plan of an exchange: which rank sends which value to whom.
//
// planner.hpp builds one for any strategy, by rounds of messages. direct_plan.hpp builds that of `direct` locally.
#pragma once

#include <cstdint>
#include <limits>
#include <vector>

namespace nap {

/// A position in one rank's array. Global indices never appear in a plan.
using Index = std::int32_t;

/// A value that this rank needs: entry `index` of rank `owner`, to be put at `slot` of the ghost array.
struct Ghost {
  int owner;
  Index index;
  Index slot;
};

/// The route of off-node values.
enum class Strategy { direct, two_step, three_step };

/// For arrays that have an entry for each strategy.
constexpr int number_of(Strategy strategy) { return static_cast<int>(strategy); }

constexpr const char *name_of(Strategy strategy) {
  return strategy == Strategy::direct ? "direct" : strategy == Strategy::two_step ? "two_step" : "three_step";
}

struct PlanOptions {
  Strategy strategy = Strategy::three_step;
  /// `three_step` divides a node pair's message only into pieces of at least this many values.
  std::int64_t smallest_piece = 0;
  /// No message, and no area that messages are cut from, may hold more values than this.
  std::int64_t max_count = std::numeric_limits<Index>::max();
};

/// `count` values at `offset` of this rank's send or receive area, and the rank at their other end.
struct Stretch {
  int peer;
  Index offset;
  Index count;
};

/// Values that pass between two ranks of one node. `offset` is their place in the reader's inbox.
struct Link {
  int peer;
  Index offset;
  std::vector<Index> indices;
};

/// Owned values that fill part of a network message: at `offset` of `sender`'s send area, bound for `receiver`.
struct Contribution {
  int sender;
  int receiver;
  Index offset;
  std::vector<Index> indices;
};

/// One rank's part in an exchange, whatever the strategy. A rank has four roles, and may be its own peer:
///
///     owner --gather--> sender --across--> receiver --redistribute--> reader
///     owner --------------------------on_node-----------------------> reader
///
/// Lists are ordered by peer.
struct Plan {
  /// Whether values may pass through ranks that neither own nor read them.
  bool relays() const { return strategy != Strategy::direct; }

  Strategy strategy = Strategy::direct;
  std::vector<Link> on_node_out;         ///< indices: owned entries
  std::vector<Link> on_node_in;          ///< indices: ghost slots
  std::vector<Contribution> gather_out;  ///< indices: owned entries
  std::vector<Stretch> gather_in;        ///< peer: the owner
  std::vector<Stretch> sends;
  std::vector<Stretch> receives;
  std::vector<Link> redistribute_out;  ///< indices: positions in this rank's receive area
  std::vector<Link> redistribute_in;   ///< indices: ghost slots
  /// For each link of `redistribute_in`, where its values lie in the receiver's receive area.
  std::vector<std::vector<Index>> redistribute_positions;

  Index send_size = 0;
  Index receive_size = 0;
  Index inbox_size = 0;
};

}  // namespace nap
