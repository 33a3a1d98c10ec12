#include "comm/collective/gatherer.hpp"

#include <algorithm>
#include <cstring>

#include "comm/collective/reducer.hpp"

namespace nap {

Gatherer *Gatherer::for_next_call() {
  if (calls_++ == policy::collective_calls_before_sharing && topology_.layout().has_relays()) open();
  return rounds_ ? this : nullptr;
}

void Gatherer::open() {
  const Layout &layout = topology_.layout();
  const bool is_first = topology_.position() == 0;
  const std::size_t bytes = std::max(policy::bytes_of_gather, policy::bytes_gathered_from_rank * layout.ranks());
  Faults faults;
  faults.attempt([&] {
    segment_ = Segment::open(topology_, is_first ? NodeRounds::bytes_for(topology_, bytes) : 0, [](std::byte *) {});
    node_bytes_.resize(is_first ? layout.nodes() : 0);
    node_starts_.resize(node_bytes_.size());
  });
  try {
    topology_.reducer().agree(faults);
    rounds_.emplace(topology_, segment_.part_of(0), bytes);
  } catch (const SharedFailure &failure) {
    fallback_ = failure.fault();
    segment_ = {};
  }
}

// The bulletin lists the shares by node and position.
bool Gatherer::try_allgather(const void *mine, void *all, const Shares &shares) {
  const Layout &layout = topology_.layout();
  std::byte *const bulletin = rounds_->next_bulletin();
  const bool is_first = topology_.position() == 0;
  const int own_node = layout.node_of(topology_.rank());
  const auto bytes_before = [&](int node, int end) {
    if (shares.counts == nullptr) return end * shares.unit_bytes;
    std::size_t bytes = 0;
    for (int position = 0; position < end; ++position) bytes += shares.bytes_of(layout.rank_at(node, position));
    return bytes;
  };
  std::size_t total = 0, own_place = 0;
  for (int node = 0; node < layout.nodes(); ++node) {
    const std::size_t start = total;
    if (node == own_node) own_place = start + bytes_before(node, topology_.position());
    total += bytes_before(node, layout.node_size(node));
    if (total > rounds_->bulletin_bytes()) return false;
    if (is_first) node_starts_[node] = static_cast<int>(start), node_bytes_[node] = static_cast<int>(total - start);
  }
  std::copy_n(static_cast<const std::byte *>(mine), shares.bytes_of(topology_.rank()), bulletin + own_place);
  rounds_->play([&] {
    // MPI has better algorithms for equal shares.
    if (std::equal(node_bytes_.begin() + 1, node_bytes_.end(), node_bytes_.begin())) {
      check(MPI_Allgather(MPI_IN_PLACE, 0, MPI_BYTE, bulletin, node_bytes_[0], MPI_BYTE, topology_.first_ranks()));
    } else {
      check(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_BYTE, bulletin, node_bytes_.data(), node_starts_.data(), MPI_BYTE,
                           topology_.first_ranks()));
    }
  });
  const std::byte *next = bulletin;
  if (layout.consecutive() && shares.starts == nullptr) {
    std::copy_n(next, total, static_cast<std::byte *>(all));
    return true;
  }
  for (int node = 0; node < layout.nodes(); ++node) {
    for (int position = 0; position < layout.node_size(node); ++position) {
      const int rank = layout.rank_at(node, position);
      if (shares.bytes_of(rank) == 0) continue;
      std::memcpy(static_cast<std::byte *>(all) + shares.start_of(rank), next, shares.bytes_of(rank));
      next += shares.bytes_of(rank);
    }
  }
  return true;
}

}  // namespace nap
