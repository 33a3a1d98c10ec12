#include "comm/exchange/survey.hpp"

#include <algorithm>
#include <limits>
#include <map>
#include <set>

#include "comm/exchange/delivery.hpp"

namespace nap {
namespace {

/// Sets of ranks that exchange with each other, directly or through others.
class Components {
 public:
  int root_of(int rank) {
    int &parent = parent_.emplace(rank, rank).first->second;
    return parent == rank ? rank : parent = root_of(parent);
  }

  void join(int a, int b) {
    const int first = root_of(a);
    const int second = root_of(b);
    parent_[std::max(first, second)] = std::min(first, second);
  }

 private:
  std::map<int, int> parent_;
};

/// Summed over the nodes.
struct Counts {
  std::int64_t direct = 0;
  std::int64_t two_step = 0;
  std::int64_t three_step = 0;
  /// Nodes on which unconnected ranks use the network.
  std::int64_t divided_nodes = 0;
  std::int64_t values = 0;
  /// Under `direct`: the values that cross between domains, and how many of those crossings repeat another.
  std::int64_t crossings = 0;
  std::int64_t repeated_crossings = 0;
  /// Ranks that have failed.
  std::int64_t faults = 0;
};

/// The ranks that send to this one over the network, after their number, and then all other neighbours.
PlanMessage list_neighbours(const Plan &direct) {
  PlanMessage message{static_cast<std::int64_t>(direct.receives.size())};
  for (const auto *stretches : {&direct.receives, &direct.sends}) {
    for (const Stretch &stretch : *stretches) message.push_back(stretch.peer);
  }
  for (const Link &link : direct.on_node_in) message.push_back(link.peer);
  return message;
}

Counts count_on_node(const Topology &topology, const Mailbox &lists) {
  Counts counts;
  std::set<int> owners;
  std::set<int> network_users;
  Components components;
  for (const auto &[rank, list] : lists) {
    counts.direct += list.front();
    owners.insert(list.begin() + 1, list.begin() + 1 + list.front());
    for (auto peer = list.begin() + 1; peer != list.end(); ++peer) {
      components.join(rank, static_cast<int>(*peer));
      if (!topology.is_on_node(static_cast<int>(*peer))) network_users.insert(rank);
    }
  }
  std::set<int> source_nodes;
  std::set<int> roots;
  for (const int owner : owners) source_nodes.insert(topology.layout().node_of(owner));
  for (const int rank : network_users) roots.insert(components.root_of(rank));
  counts.two_step = static_cast<std::int64_t>(owners.size());
  counts.three_step = static_cast<std::int64_t>(source_nodes.size());
  counts.divided_nodes = roots.size() > 1 ? 1 : 0;
  return counts;
}

void count_crossings(const Layout &layout, int rank, const Plan &direct, Counts &counts) {
  std::vector<std::pair<int, Index>> crossings;
  for (const Link &link : direct.on_node_out) {
    if (layout.domain_of(link.peer) == layout.domain_of(rank)) continue;
    for (const Index index : link.indices) crossings.emplace_back(layout.domain_of(link.peer), index);
  }
  std::sort(crossings.begin(), crossings.end());
  counts.crossings = static_cast<std::int64_t>(crossings.size());
  counts.repeated_crossings = crossings.end() - std::unique(crossings.begin(), crossings.end());
}

}  // namespace

Survey survey(Topology &topology, const Plan &direct) {
  const int first_rank = topology.layout().rank_at(topology.layout().node_of(topology.rank()), 0);
  Counts counts;
  // These captures are small enough that std::function allocates nothing.
  const Round round{Scope::node,
                    [&direct, first_rank] {
                      return Mailbox{{first_rank, list_neighbours(direct)}};
                    },
                    [&](const Mailbox &lists) { counts = count_on_node(topology, lists); }};
  Faults faults;
  SetupCost spent;
  play_round(topology, round, std::numeric_limits<int>::max(), faults, spent);
  faults.attempt([&] { count_crossings(topology.layout(), topology.rank(), direct, counts); });
  counts.values = direct.receive_size;
  counts.faults = faults.any() ? 1 : 0;
  check(MPI_Allreduce(MPI_IN_PLACE, &counts, sizeof counts / sizeof(std::int64_t), MPI_INT64_T, MPI_SUM,
                      topology.comm()));
  if (counts.faults > 0) faults.raise_together(topology.comm());

  Survey result;
  // Independent groups of ranks may start to work in turn at any time, so `three_step` must not tie them together.
  const bool has_use = counts.direct > 0 || counts.repeated_crossings > 0;
  result.possible = {counts.direct > 0, has_use && counts.divided_nodes == 0};
  const auto saves_a_fifth = [&](std::int64_t messages) {
    return counts.direct > 0 && messages * 5 <= counts.direct * 4;
  };
  const bool saves_crossings = counts.repeated_crossings * 5 > counts.crossings;
  result.promising.three_step = result.possible.three_step && (saves_a_fifth(counts.three_step) || saves_crossings);
  const bool is_outdone = result.promising.three_step && counts.three_step * 4 <= counts.two_step;
  result.promising.two_step = result.possible.two_step && saves_a_fifth(counts.two_step) && !is_outdone;
  for (const std::int64_t count :
       {counts.direct, counts.two_step, counts.three_step, counts.divided_nodes, counts.values, counts.crossings}) {
    result.fingerprint = (result.fingerprint + static_cast<std::uint64_t>(count)) * 0x9e3779b97f4a7c15;
  }
  return result;
}

}  // namespace nap
