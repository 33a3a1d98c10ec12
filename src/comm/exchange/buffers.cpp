#include "comm/exchange/buffers.hpp"

#include <algorithm>

namespace nap {
namespace {

/// Whether the rank has anything to do with another rank of its node.
bool has_partners(const Plan &plan) {
  if (!plan.on_node_in.empty() || !plan.on_node_out.empty()) return true;
  return plan.relays() && (plan.send_size + plan.receive_size + plan.inbox_size > 0 || !plan.gather_out.empty());
}

}  // namespace

Buffers::Buffers(Topology &topology, const Plan &plan, std::size_t unit_bytes, Transport transport)
    : layout_(&topology.layout()),
      rank_(topology.rank()),
      position_(layout_->position_of(rank_)),
      unit_bytes_(unit_bytes),
      header_bytes_(sizeof(Header) + round_up(topology.node_size() * sizeof(Index), cache_line)),
      shared_(transport == Transport::shared) {
  if (!shared_) return;
  // Without relays, no other rank touches a network message.
  const Sizes sizes{plan.relays() ? plan.send_size : 0, plan.relays() ? plan.receive_size : 0, plan.inbox_size};
  if (has_partners(plan)) bytes_ = header_bytes_ + 2 * copy_bytes(sizes);
  blocks_ = topology.arena().share(bytes_, [&](std::byte *part) {
    auto *header = new (part) Header;
    header->sizes = sizes;
    for (const Link &link : plan.on_node_in) inbox_offsets(*header)[layout_->position_of(link.peer)] = link.offset;
  });
}

Areas Buffers::own_areas(const Plan &plan) {
  const bool has_part = shared_ && has_partners(plan);
  if (has_part && plan.relays()) return areas_of(rank_);
  return {scratch(plan.send_size), scratch(plan.receive_size),
          has_part ? areas_of(rank_).inbox : scratch(plan.inbox_size)};
}

Areas Buffers::areas_of(int rank) const {
  Header &header = header_of(rank);
  std::byte *const data = reinterpret_cast<std::byte *>(&header) + header_bytes_;
  const Sizes &sizes = header.sizes;
  const auto at = [&](std::size_t offset) { return Buffer{data + offset, data + copy_bytes(sizes) + offset}; };
  return {at(0), at(area_bytes(sizes[0])), at(area_bytes(sizes[0]) + area_bytes(sizes[1]))};
}

Buffer Buffers::scratch(std::size_t count) {
  // Never empty, because a null buffer stands for the caller's array. Not cleared, so that a channel which is never
  // used touches no pages.
  const std::size_t bytes = std::max<std::size_t>(count, 1) * unit_bytes_;
  std::unique_ptr<std::byte[]> memory(new std::byte[bytes]);
  std::byte *const start = private_.emplace_back(std::move(memory)).get();
  bytes_ += bytes;
  return {start, start};
}

}  // namespace nap
