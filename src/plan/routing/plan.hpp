// The plan of an exchange: which rank sends which value to whom.
//
// planner.hpp builds one for a relaying strategy, mostly on the node. direct_plan.hpp builds that of `direct` locally.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <vector>

namespace nap {

/// A position in one rank's array. Global indices never appear in a plan.
using Index = std::int32_t;

/// A value that this rank needs: entry `index` of rank `owner`, to be put at `place` of the ghost array.
struct Ghost {
  int owner;
  Index index;
  Index place;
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

/// What a rank passes to the readers on its node: values that it owns, or that it has received from the network.
enum Origin { owned_values, received_values };

/// All that the readers in one other domain of the node need from this rank, each value once. It lies at `offset` of
/// the inbox of `host`, the reader that needs most.
struct DomainBlock {
  int host;
  Index offset;
  /// Owned entries, or positions in this rank's receive area.
  std::vector<Index> indices;
  std::vector<int> readers;
};

/// Where the values of the link from `peer` lie in the inbox of `host`.
struct PlaceInBlock {
  int peer;
  int host;
  std::vector<Index> positions;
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

  const std::vector<Link> &links_out(Origin origin) const {
    return origin == owned_values ? on_node_out : redistribute_out;
  }

  Strategy strategy = Strategy::direct;
  std::vector<Link> on_node_out;         ///< indices: owned entries
  std::vector<Link> on_node_in;          ///< indices: ghost places
  std::vector<Contribution> gather_out;  ///< indices: owned entries
  std::vector<Stretch> gather_in;        ///< peer: the owner
  std::vector<Stretch> sends;
  std::vector<Stretch> receives;
  std::vector<Link> redistribute_out;  ///< indices: positions in this rank's receive area
  std::vector<Link> redistribute_in;   ///< indices: ghost places
  /// For each link of `redistribute_in`, where its values lie in the receiver's receive area.
  std::vector<std::vector<Index>> redistribute_positions;
  /// By Origin, for a relaying strategy on nodes with several domains. Going forward through shared memory, these take
  /// the place of the links between domains. In reverse every term is a value of its own, and crosses once anyway.
  std::array<std::vector<DomainBlock>, 2> blocks_out;
  std::array<std::vector<PlaceInBlock>, 2> blocks_in;

  Index send_size = 0;
  Index receive_size = 0;
  Index inbox_size = 0;
};

}  // namespace nap
