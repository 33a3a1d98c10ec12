#include "tools/cost_model/machine.hpp"

#include <algorithm>
#include <cmath>

namespace nap {
namespace {

/// The gap was measured with short messages. Longer ones add what their protocol's latency has beyond that of those.
Machine::Message message_with(double latency, double short_latency, double gap) {
  const double processors = gap > 0 ? gap + std::max(latency - short_latency, 0.0) : latency;
  return {processors, gap > 0 ? std::max(short_latency - gap, 0.0) : 0};
}

}  // namespace

Machine::Message Machine::network_message(int protocol) const {
  return message_with(network[protocol].latency, network[0].latency, network_gap);
}

Machine::Message Machine::node_message(int protocol) const {
  return message_with(node[protocol].latency, node[0].latency, node_gap);
}

double Machine::network_seconds(int protocol, double messages, double bytes, int active) const {
  const Network &p = network[protocol];
  // A fitted injection rate can be negative, and would make the rate so for more ranks than it was fitted to.
  const double ranks_rate = std::max(p.rank_rate + (active - 1) * p.injection_rate, p.rank_rate / 10);
  return p.latency + (messages - 1) * network_message(protocol).processors +
         active * bytes / std::min(p.node_rate, ranks_rate);
}

double Machine::node_seconds(int protocol, double messages, double bytes) const {
  return node[protocol].latency + (messages - 1) * node_message(protocol).processors + bytes / node[protocol].rate;
}

double Machine::reduction_seconds(int nodes, int ranks_per_node, bool node_aware) const {
  const double between_nodes = std::ceil(std::log2(nodes));
  const double within_node = std::ceil(std::log2(ranks_per_node));
  if (node_aware) return between_nodes * network[0].latency + (within_node > 0 ? 2 * shared.latency : 0);
  return between_nodes * std::max({network[0].latency, network_gap, network_round}) +
         within_node * std::max(node[0].latency, node_gap);
}

}  // namespace nap
