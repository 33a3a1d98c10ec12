#pragma once

#include <vector>

namespace nap {

/// Which ranks share a node. Nodes are numbered by their lowest rank; a rank's position is its place in its node.
class Layout {
 public:
  /// `leader_of_rank[r]` is the lowest rank on r's node.
  explicit Layout(std::vector<int> leader_of_rank);

  /// Consecutive ranks in nodes of `ranks_per_node`, the last node smaller. Domains are cut from the nodes likewise.
  static Layout uniform(int ranks, int ranks_per_node, int ranks_per_domain = 0);

  int ranks() const { return static_cast<int>(node_of_.size()); }
  int nodes() const { return static_cast<int>(first_member_.size()) - 1; }
  int node_of(int rank) const { return node_of_[rank]; }
  int node_size(int node) const { return first_member_[node + 1] - first_member_[node]; }
  int largest_node_size() const;
  int rank_at(int node, int position) const { return members_[first_member_[node] + position]; }
  int position_of(int rank) const;

  /// Whether there are several nodes, and one of them has several ranks.
  bool has_relays() const { return nodes() > 1 && nodes() < ranks(); }

  /// Divides the nodes into sockets or NUMA domains. `leader_of_rank[r]` is the lowest rank in r's domain.
  void set_domains(std::vector<int> leader_of_rank);
  /// Whether any node has more than one.
  bool has_domains() const { return !domain_of_.empty(); }
  /// The lowest rank in the domain.
  int domain_of(int rank) const { return has_domains() ? domain_of_[rank] : rank_at(node_of(rank), 0); }

  /// Whether ordering ranks by node and position leaves them in rank order.
  bool consecutive() const { return consecutive_; }

 private:
  std::vector<int> node_of_;
  std::vector<int> first_member_;
  std::vector<int> members_;
  std::vector<int> domain_of_;
  bool consecutive_ = true;
};

}  // namespace nap
