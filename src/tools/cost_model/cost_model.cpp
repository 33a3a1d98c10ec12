#include "tools/cost_model/cost_model.hpp"

#include <algorithm>
#include <cstdlib>

namespace nap {

CostModel::CostModel(const Layout &layout, const Machine &machine, std::int64_t value_bytes)
    : layout_(layout), machine_(machine), value_bytes_(value_bytes) {
  for (auto &steps : loads_) {
    for (StepLoads &step : steps) {
      step.sent.resize(layout.ranks());
      step.received.resize(layout.ranks());
    }
  }
  int side = 1;
  while (side * side * side < layout.nodes()) ++side;
  places_.resize(layout.ranks());
  for (int rank = 0; rank < layout.ranks(); ++rank) {
    for (int d = 0, rest = layout.node_of(rank); d < 3; ++d, rest /= side)
      places_[rank][d] = static_cast<std::int16_t>(rest % side);
  }
}

void CostModel::count(Strategy strategy, Step step, int from, int to, std::int64_t values) {
  StepLoads &loads = loads_[static_cast<int>(strategy)][static_cast<int>(step)];
  const int protocol = machine_.protocol(static_cast<double>(values * value_bytes_));
  loads.sent[from][protocol].add_message(values);
  loads.received[to][protocol].add_message(values);
  int hops = 0;
  for (int d = 0; d < 3; ++d) hops += std::abs(places_[from][d] - places_[to][d]);
  value_hops_[number_of(strategy)] += values * hops;
}

Traffic CostModel::sent_by(Strategy strategy, int rank) const {
  Traffic traffic;
  for (const Step step : {Step::on_node, Step::gather, Step::across, Step::redistribute}) {
    Load &total = step == Step::across ? traffic.network : traffic.on_node;
    for (const Load &load : loads_[static_cast<int>(strategy)][static_cast<int>(step)].sent[rank]) {
      total.messages += load.messages;
      total.values += load.values;
    }
  }
  return traffic;
}

double CostModel::busiest(const std::vector<ByProtocol> &loads, bool network) const {
  std::vector<int> active(layout_.nodes());
  for (int rank = 0; rank < layout_.ranks(); ++rank) {
    if (loads[rank] != ByProtocol{}) ++active[layout_.node_of(rank)];
  }
  double longest = 0;
  for (int rank = 0; rank < layout_.ranks(); ++rank) {
    double total = 0;
    for (int protocol = 0; protocol < protocol_count; ++protocol) {
      const auto messages = static_cast<double>(loads[rank][protocol].messages);
      const auto bytes = static_cast<double>(loads[rank][protocol].values * value_bytes_);
      if (messages == 0) continue;
      total += network ? machine_.network_seconds(protocol, messages, bytes, active[layout_.node_of(rank)])
                       : machine_.node_seconds(protocol, messages, bytes);
    }
    longest = std::max(longest, total);
  }
  return longest;
}

Load CostModel::largest(const std::vector<ByProtocol> &loads) {
  Load most;
  for (const ByProtocol &of_rank : loads) {
    most.messages = std::max(most.messages, of_rank[0].messages + of_rank[1].messages + of_rank[2].messages);
    most.values = std::max(most.values, of_rank[0].values + of_rank[1].values + of_rank[2].values);
  }
  return most;
}

double CostModel::seconds(Strategy strategy, Conditions conditions) const {
  // Each node has six links, and the traffic is taken to spread evenly over them all.
  const double link_bytes =
      static_cast<double>(value_hops_[number_of(strategy)] * value_bytes_) / (6.0 * layout_.nodes());
  double total = machine_.contention * link_bytes;
  for (const Step step : {Step::on_node, Step::gather, Step::across, Step::redistribute}) {
    const StepLoads &loads = loads_[number_of(strategy)][static_cast<int>(step)];
    const Load received = largest(loads.received);
    if (received.messages == 0) continue;
    if (conditions.shared_memory && step != Step::across) {
      const auto bytes = static_cast<double>(std::max(largest(loads.sent).values, received.values) * value_bytes_);
      total += machine_.shared.latency + bytes / machine_.shared.rate;
      continue;
    }
    total += std::max(busiest(loads.sent, step == Step::across), busiest(loads.received, step == Step::across));
    if (conditions.reversed)
      total += machine_.queue_search * static_cast<double>(received.messages * received.messages);
  }
  return total;
}

}  // namespace nap
