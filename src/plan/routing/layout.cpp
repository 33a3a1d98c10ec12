#include "plan/routing/layout.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace nap {

Layout::Layout(std::vector<int> leader_of_rank)
    : node_of_(std::move(leader_of_rank)), first_member_{0}, members_(node_of_.size()) {
  for (int rank = 0; rank < ranks(); ++rank) {
    const int leader = node_of_[rank];
    if (leader == rank) first_member_.push_back(0);
    node_of_[rank] = leader == rank ? nodes() - 1 : node_of_[leader];
    ++first_member_[node_of_[rank] + 1];
  }
  std::partial_sum(first_member_.begin(), first_member_.end(), first_member_.begin());
  std::vector<int> next = first_member_;
  for (int rank = 0; rank < ranks(); ++rank) members_[next[node_of_[rank]]++] = rank;
  consecutive_ = std::is_sorted(members_.begin(), members_.end());
}

Layout Layout::uniform(int ranks, int ranks_per_node, int ranks_per_domain) {
  std::vector<int> leaders(ranks);
  for (int rank = 0; rank < ranks; ++rank) leaders[rank] = rank - rank % ranks_per_node;
  Layout layout(leaders);
  if (ranks_per_domain == 0) return layout;
  for (int rank = 0; rank < ranks; ++rank) leaders[rank] = rank - rank % ranks_per_node % ranks_per_domain;
  layout.set_domains(std::move(leaders));
  return layout;
}

void Layout::set_domains(std::vector<int> leader_of_rank) {
  domain_of_.clear();
  bool divides = false;
  for (int rank = 0; rank < ranks(); ++rank) divides = divides || leader_of_rank[rank] != domain_of(rank);
  if (divides) domain_of_ = std::move(leader_of_rank);
}

int Layout::largest_node_size() const {
  int largest = 0;
  for (int node = 0; node < nodes(); ++node) largest = std::max(largest, node_size(node));
  return largest;
}

int Layout::position_of(int rank) const {
  const int node = node_of(rank);
  const auto first = members_.begin() + first_member_[node];
  return static_cast<int>(std::lower_bound(first, first + node_size(node), rank) - first);
}

}  // namespace nap
