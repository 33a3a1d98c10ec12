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
  int largest_node = 0;
  for (int node = 0; node < layout.nodes(); ++node) largest_node = std::max(largest_node, layout.node_size(node));
  Faults faults;
  faults.attempt([&] {
    rounds_.emplace(
        topology_, policy::bytes_of_outbox,
        std::max(largest_node * policy::bytes_of_outbox, policy::bytes_gathered_from_rank * layout.ranks()));
    node_bytes_.resize(rounds_->is_first() ? layout.nodes() : 0);
    node_starts_.resize(node_bytes_.size());
  });
  try {
    topology_.reducer().agree(faults);
  } catch (const SharedFailure &failure) {
    fallback_ = failure.fault();
    rounds_.reset();
  }
}

// The bulletin lists the shares by node and position.
bool Gatherer::try_allgather(const void *mine, void *all, const Shares &shares) {
  const Layout &layout = topology_.layout();
  NodeRounds &rounds = *rounds_;
  std::size_t total = 0;
  for (int rank = 0; rank < layout.ranks(); ++rank) {
    total += shares.bytes_of(rank);
    if (shares.bytes_of(rank) > rounds.outbox_bytes() || total > rounds.bulletin_bytes()) return false;
  }
  std::copy_n(static_cast<const std::byte *>(mine), shares.bytes_of(topology_.rank()), rounds.own_outbox());
  rounds.play([&] {
    const int own_node = layout.node_of(topology_.rank());
    std::byte *next = rounds.bulletin();
    for (int node = 0; node < layout.nodes(); ++node) {
      node_starts_[node] = static_cast<int>(next - rounds.bulletin());
      for (int position = 0; position < layout.node_size(node); ++position) {
        const std::size_t bytes = shares.bytes_of(layout.rank_at(node, position));
        if (node == own_node) std::memcpy(next, rounds.outbox_of(position), bytes);
        next += bytes;
      }
      node_bytes_[node] = static_cast<int>(next - rounds.bulletin()) - node_starts_[node];
    }
    // MPI has better algorithms for equal shares.
    if (std::equal(node_bytes_.begin() + 1, node_bytes_.end(), node_bytes_.begin())) {
      check(MPI_Allgather(MPI_IN_PLACE, 0, MPI_BYTE, rounds.bulletin(), node_bytes_[0], MPI_BYTE,
                          topology_.first_ranks()));
    } else {
      check(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_BYTE, rounds.bulletin(), node_bytes_.data(), node_starts_.data(),
                           MPI_BYTE, topology_.first_ranks()));
    }
  });
  const std::byte *next = rounds.bulletin();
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
