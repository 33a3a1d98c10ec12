#include "plan/routing/direct_plan.hpp"

#include <numeric>
#include <utility>

namespace nap {

Plan direct_plan(const Layout &layout, int rank, Neighbours neighbours) {
  Plan plan;
  const auto is_on_node = [&](const Link &link) { return layout.node_of(link.peer) == layout.node_of(rank); };
  const auto extend = [](Index &size, const Link &link) {
    return std::exchange(size, size + static_cast<Index>(link.indices.size()));
  };
  for (Link &link : neighbours.readers) {
    if (is_on_node(link)) {
      plan.on_node_out.push_back({link.peer, 0, std::move(link.indices)});
      continue;
    }
    const Stretch message{link.peer, extend(plan.send_size, link), static_cast<Index>(link.indices.size())};
    plan.sends.push_back(message);
    plan.gather_in.push_back({rank, message.offset, message.count});
    plan.gather_out.push_back({rank, link.peer, message.offset, std::move(link.indices)});
  }

  std::vector<Index> received_places;
  for (Link &link : neighbours.owners) {
    if (is_on_node(link)) {
      plan.on_node_in.push_back({link.peer, extend(plan.inbox_size, link), std::move(link.indices)});
      continue;
    }
    plan.receives.push_back({link.peer, extend(plan.receive_size, link), static_cast<Index>(link.indices.size())});
    received_places.insert(received_places.end(), link.indices.begin(), link.indices.end());
  }
  if (received_places.empty()) return plan;
  // This rank is the only reader of what it receives, so those values never enter its inbox.
  std::vector<Index> positions(received_places.size());
  std::iota(positions.begin(), positions.end(), 0);
  plan.redistribute_out.push_back({rank, 0, positions});
  plan.redistribute_in.push_back({rank, 0, std::move(received_places)});
  plan.redistribute_positions.push_back(std::move(positions));
  return plan;
}

}  // namespace nap
