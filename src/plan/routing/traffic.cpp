#include "plan/routing/traffic.hpp"

#include <map>

namespace nap {
namespace {

Traffic count(int rank, const std::vector<Stretch> &across, const std::vector<Link> &on_node,
              const std::map<int, std::int64_t> &gathered, const std::vector<Link> &redistributed) {
  Traffic traffic;
  for (const Stretch &message : across) traffic.network.add_message(message.count);
  for (const auto *links : {&on_node, &redistributed}) {
    for (const Link &link : *links) {
      if (link.peer != rank) traffic.on_node.add_message(static_cast<std::int64_t>(link.indices.size()));
    }
  }
  for (const auto &[peer, values] : gathered) {
    if (peer != rank) traffic.on_node.add_message(values);
  }
  return traffic;
}

}  // namespace

std::int64_t values_between_domains(const Plan &plan, const Layout &layout, int rank, bool with_blocks) {
  std::size_t values = 0;
  const auto add = [&](int peer, const std::vector<Index> &indices) {
    values += layout.domain_of(peer) != layout.domain_of(rank) ? indices.size() : 0;
  };
  for (const Contribution &part : plan.gather_out) add(part.sender, part.indices);
  for (const Origin origin : {owned_values, received_values}) {
    if (with_blocks && plan.relays()) {
      for (const DomainBlock &block : plan.blocks_out[origin]) add(block.host, block.indices);
    } else {
      for (const Link &link : plan.links_out(origin)) add(link.peer, link.indices);
    }
  }
  return static_cast<std::int64_t>(values);
}

Traffic sent_by(const Plan &plan, int rank) {
  std::map<int, std::int64_t> gathered;
  for (const Contribution &part : plan.gather_out) gathered[part.sender] += static_cast<Index>(part.indices.size());
  return count(rank, plan.sends, plan.on_node_out, gathered, plan.redistribute_out);
}

Traffic received_by(const Plan &plan, int rank) {
  std::map<int, std::int64_t> gathered;
  for (const Stretch &part : plan.gather_in) gathered[part.peer] += part.count;
  return count(rank, plan.receives, plan.on_node_in, gathered, plan.redistribute_in);
}

}  // namespace nap
