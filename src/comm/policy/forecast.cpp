#include "comm/policy/forecast.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "plan/routing/assignment.hpp"

namespace nap {
namespace {

std::int64_t share_of(std::int64_t total, std::int64_t parts) {
  return (total + parts - 1) / std::max<std::int64_t>(parts, 1);
}

/// Whether the ranks of this node all exchange with each other, directly or through their neighbours.
bool is_connected(const NodeLists &lists) {
  Keys parents(lists.layout().ranks());
  std::iota(parents.begin(), parents.end(), 0);
  const auto root_of = [&](Key rank) {
    while (parents[rank] != rank) rank = parents[rank] = parents[parents[rank]];
    return rank;
  };
  for (const RankLists &member : lists.ranks()) {
    for (const Key neighbour : member.neighbours) {
      const Key root = root_of(member.rank);
      parents[root_of(neighbour)] = root;
    }
  }
  const Key first = root_of(lists.ranks().front().rank);
  return std::all_of(lists.ranks().begin(), lists.ranks().end(),
                     [&](const RankLists &member) { return root_of(member.rank) == first; });
}

bool repeats_many_crossings(const NodeLists &lists) {
  const Layout &layout = lists.layout();
  std::map<int, std::vector<KeyRange>> by_domain;
  double crossings = 0, distinct = 0;
  for (const RankLists &reader : lists.ranks()) {
    const KeyRange keys = RankLists::keys_for(reader.on_node, lists.rank());
    if (keys.size() == 0 || layout.domain_of(reader.rank) == layout.domain_of(lists.rank())) continue;
    by_domain[layout.domain_of(reader.rank)].push_back(keys);
    crossings += static_cast<double>(keys.size());
  }
  for (const auto &[domain, wishes] : by_domain) distinct += static_cast<double>(sorted_union(wishes).size());
  return crossings - distinct > policy::share_of_crossings_saved * crossings;
}

/// By strategy: what the busiest rank of the node handles, and what all of them do.
struct NodeLoads {
  std::array<Load, 3> rank{}, node{};
};

void add_to(Load &busiest, Load &total, const Load &load) {
  busiest = {std::max(busiest.messages, load.messages), std::max(busiest.values, load.values)};
  total = {total.messages + load.messages, total.values + load.values};
}

/// Messages are counted at both of their ends. Relayed values are counted where they leave, and taken to be as many
/// where they arrive, because only a plan would tell which of those are distinct.
NodeLoads count_loads(const NodeLists &lists, const PlanOptions &options) {
  constexpr int direct = number_of(Strategy::direct), two_step = number_of(Strategy::two_step),
                three_step = number_of(Strategy::three_step);
  const auto ranks = static_cast<std::int64_t>(lists.ranks().size());
  NodeLoads loads;
  std::vector<char> is_owner(lists.layout().ranks());
  std::int64_t owners = 0, readers = 0;
  for (const RankLists &member : lists.ranks()) {
    add_to(loads.rank[direct], loads.node[direct],
           {member.sent.messages + member.received.messages, member.sent.values + member.received.values});
    Load offered;
    for (const RankLists::List &list : member.offers) offered.add_message(2 * list.keys.size());
    add_to(loads.rank[two_step], loads.node[two_step], offered);
    for (const auto &[node, keys] : member.needs) {
      for (const Key *key = keys.begin(); key != keys.end();
           key = std::lower_bound(key, keys.end(), make_key(owner_of(*key) + 1, 0)))
        owners += std::exchange(is_owner[owner_of(*key)], 1) == 0 ? 1 : 0;
    }
    readers += member.needs.empty() ? 0 : 1;
  }
  loads.node[two_step].messages += owners;
  loads.rank[two_step].messages += readers > 0 ? share_of(owners, readers) : 0;

  std::vector<Volume> volumes;
  for (const int node : lists.targets()) volumes.push_back({node, lists.volume_to(node)});
  std::map<int, Load> by_sender;
  for (const Piece &piece : assign_senders(lists.layout(), lists.node(), volumes, options.smallest_piece))
    by_sender[piece.sender].add_message(2 * piece.count);
  for (const auto &[sender, load] : by_sender) add_to(loads.rank[three_step], loads.node[three_step], load);
  loads.node[three_step].messages += static_cast<std::int64_t>(lists.sources().size());
  // Senders are taken from a node's first ranks and receivers from its last.
  Load &relay = loads.rank[three_step];
  relay.messages = std::max(relay.messages, share_of(loads.node[three_step].messages, ranks));
  return loads;
}

}  // namespace

Survey Survey::of(const NodeLists &lists, const PlanOptions &options, int crowding) {
  Survey survey;
  survey.crowding = crowding;
  survey.saves_crossings = lists.layout().has_domains() && repeats_many_crossings(lists) ? 1 : 0;
  if (lists.rank() != lists.ranks().front().rank) return survey;
  survey.has_divided_node = lists.sources().size() + lists.targets().size() > 0 && !is_connected(lists) ? 1 : 0;
  const NodeLoads loads = count_loads(lists, options);
  const auto ranks = static_cast<std::int64_t>(lists.ranks().size());
  for (std::size_t i = 0; i < survey.busiest.size(); ++i) {
    const Load &rank = loads.rank[i], &node = loads.node[i];
    survey.busiest[i] = {std::max(rank.messages, share_of(node.messages * crowding, ranks)),
                         std::max({rank.values, share_of(node.values * crowding, ranks),
                                   share_of(node.values, policy::cores_that_fill_a_network)})};
  }
  return survey;
}

Forecast Forecast::of(const Survey &survey, std::size_t unit_bytes, double seconds_of_message) {
  Forecast forecast;
  for (std::size_t i = 0; i < survey.busiest.size(); ++i) {
    // `direct` has one step, and each further strategy one more.
    const auto steps = static_cast<double>((i + 1) * survey.crowding);
    forecast.seconds[i] = steps * policy::seconds_of_hop +
                          static_cast<double>(survey.busiest[i].messages) * seconds_of_message +
                          static_cast<double>(survey.busiest[i].values * unit_bytes) * policy::seconds_of_byte;
  }
  forecast.best = fastest_of(forecast.seconds);
  return forecast;
}

bool Forecast::is_contender(Strategy strategy) const {
  return seconds[number_of(strategy)] < policy::beyond_doubt * seconds[number_of(best)];
}

Strategy fastest_of(const Timings &timings) {
  Strategy best = Strategy::direct;
  double to_beat = timings[number_of(best)] > 0 ? timings[number_of(best)] * policy::clearly_faster : HUGE_VAL;
  for (const Strategy strategy : {Strategy::two_step, Strategy::three_step}) {
    const double seconds = timings[number_of(strategy)];
    if (seconds > 0 && seconds < to_beat) {
      best = strategy;
      to_beat = seconds;
    }
  }
  return best;
}

}  // namespace nap
