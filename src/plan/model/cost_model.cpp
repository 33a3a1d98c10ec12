#include "plan/model/cost_model.hpp"

#include <algorithm>

namespace nap {

double Machine::network_seconds(int protocol, double messages, double bytes, int active) const {
  const Network &p = network[protocol];
  // A fitted injection rate can be negative, and would make the rate so for more ranks than it was fitted to.
  const double ranks_rate = std::max(p.rank_rate + (active - 1) * p.injection_rate, p.rank_rate / 10);
  return messages * p.latency + active * bytes / std::min(p.node_rate, ranks_rate);
}

double Machine::node_seconds(int protocol, double messages, double bytes) const {
  return messages * node[protocol].latency + bytes / node[protocol].rate;
}

CostModel::CostModel(const Layout &layout, const Machine &machine, std::int64_t value_bytes)
    : layout_(layout), machine_(machine), value_bytes_(value_bytes) {
  for (auto &steps : loads_) {
    for (StepLoads &step : steps) {
      step.sent.resize(layout.ranks());
      step.received.resize(layout.ranks());
    }
  }
}

void CostModel::count(Strategy strategy, Step step, int from, int to, std::int64_t values) {
  StepLoads &loads = loads_[static_cast<int>(strategy)][static_cast<int>(step)];
  const int protocol = machine_.protocol(static_cast<double>(values * value_bytes_));
  loads.sent[from][protocol].add_message(values);
  loads.received[to][protocol].add_message(values);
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

double CostModel::seconds(Strategy strategy) const {
  double total = 0;
  for (const Step step : {Step::on_node, Step::gather, Step::across, Step::redistribute}) {
    const StepLoads &loads = loads_[static_cast<int>(strategy)][static_cast<int>(step)];
    total += std::max(busiest(loads.sent, step == Step::across), busiest(loads.received, step == Step::across));
  }
  return total;
}

}  // namespace nap
