// The first round of planning, which is the same for every strategy.
//
// Each rank knows both what it needs and what others need from it. Once the ranks of a node have posted these lists,
// the node knows what it exchanges with every other node, without a word to any. Both ends sort the values by key, and
// so agree on the layout of every message.
#pragma once

#include <vector>

#include "plan/routing/layout.hpp"
#include "plan/routing/rounds.hpp"
#include "plan/routing/traffic.hpp"

namespace nap {

/// One rank's post. Its lists are sorted.
struct RankLists {
  struct List {
    /// A rank of this node, or another node.
    int peer;
    KeyRange keys;
  };

  /// Empty if the list has no such peer.
  static KeyRange keys_for(const std::vector<List> &lists, int peer);

  int rank = 0;
  /// Over the network, under `direct`.
  Load sent, received;
  /// Every rank that it reads from or that reads from it.
  KeyRange neighbours{};
  /// What it needs from each rank of this node and from each other node, and what each other node needs from it.
  std::vector<List> on_node, needs, offers;
};

class NodeLists {
 public:
  /// `ghosts` may be in any order, but name no value and no place twice, and none that `rank` owns. `readers` gives, in
  /// any order, the owned entries that each other rank needs.
  NodeLists(const Layout &layout, int rank, std::vector<Ghost> ghosts, const std::vector<Link> &readers);

  /// This rank's post. It is given away.
  PlanMessage take_post() { return std::move(post_); }
  /// The posts must outlive this object.
  void read(const Posts &posts);

  const Layout &layout() const { return layout_; }
  int rank() const { return rank_; }
  int node() const { return layout_.node_of(rank_); }
  /// This rank's, ordered by the owner's node and then by key.
  const std::vector<Ghost> &ghosts() const { return ghosts_; }
  /// By position.
  const std::vector<RankLists> &ranks() const { return ranks_; }
  /// The nodes that this one reads from, and those that read from it, in order.
  const std::vector<int> &sources() const { return sources_; }
  const std::vector<int> &targets() const { return targets_; }
  /// The number of distinct values that this node sends to `node`.
  std::int64_t volume_to(int node) const;

 private:
  const Layout &layout_;
  int rank_;
  std::vector<Ghost> ghosts_;
  PlanMessage post_;
  std::vector<RankLists> ranks_;
  std::vector<int> sources_, targets_;
};

}  // namespace nap
