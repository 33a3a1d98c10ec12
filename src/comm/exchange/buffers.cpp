#include "comm/exchange/buffers.hpp"

namespace nap {

void Buffers::allocate(const Topology &topology, const Plan &plan, std::size_t unit_bytes, Transport transport,
                       Faults &faults) {
  layout_ = &topology.layout();
  unit_bytes_ = unit_bytes;
  const Sizes sizes{plan.send_size, plan.receive_size, plan.inbox_size};
  if (transport == Transport::shared && topology.node_size() > 1) {
    arena_ = Arena::of(topology);
    fallback_ = arena_ ? arena_->allocate(topology, 2 * copy_bytes(sizes), sizes) : "no further arena can be had";
    if (fallback_ != nullptr) arena_.reset();
  }
  faults.attempt([&] {
    if (shared()) {
      lease_of(topology.rank());
      bytes_ = sizeof(BlockHeader) + 2 * copy_bytes(sizes);
    } else {
      private_areas_ = {scratch(sizes[0]), scratch(sizes[1]), scratch(sizes[2])};
    }
  });
}

const Lease &Buffers::lease_of(int rank) {
  const auto known = leases_.find(rank);
  if (known != leases_.end()) return known->second;
  return leases_.emplace(rank, arena_->lease(layout_->position_of(rank))).first->second;
}

Areas Buffers::areas_of(int rank) {
  if (!shared()) return private_areas_;
  const Lease &lease = lease_of(rank);
  const Sizes &sizes = lease.header().sizes;
  const auto at = [&](std::size_t offset) {
    return Buffer{lease.data() + offset, lease.data() + copy_bytes(sizes) + offset};
  };
  return {at(0), at(area_bytes(sizes[0])), at(area_bytes(sizes[0]) + area_bytes(sizes[1]))};
}

Buffer Buffers::scratch(std::size_t count) {
  // Never empty, because a null buffer stands for the caller's array.
  std::vector<std::byte> &memory = private_.emplace_back(std::max<std::size_t>(count, 1) * unit_bytes_);
  bytes_ += memory.size();
  return {memory.data(), memory.data()};
}

}  // namespace nap
