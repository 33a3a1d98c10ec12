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
