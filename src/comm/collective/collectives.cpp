#include "comm/collective/collectives.hpp"

#include <algorithm>
#include <cstring>

#include "comm/collective/reducer.hpp"
#include "comm/node/message_cost.hpp"

namespace nap {

Collectives *Collectives::for_next_call(int most_nodes_that_all_write) {
  if (calls_++ == policy::collective_calls_before_sharing && topology_.layout().has_relays())
    open(most_nodes_that_all_write);
  return mail_ ? this : nullptr;
}

void Collectives::open(int most_nodes_that_all_write) {
  const Layout &layout = topology_.layout();
  const std::size_t gathered = policy::bytes_gathered_from_rank * layout.ranks();
  Faults faults;
  faults.attempt([&] {
    rounds_.emplace(topology_, Mail::outbox_bytes(layout), std::max(Mail::bulletin_bytes(layout), gathered));
    mail_.emplace(topology_, *rounds_, most_nodes_that_all_write);
    node_bytes_.resize(rounds_->is_first() ? layout.nodes() : 0);
    node_starts_.resize(node_bytes_.size());
  });
  std::int64_t nanoseconds[2] = {time_a_message_once(topology_), 0};
  try {
    topology_.reducer().agree(faults, nanoseconds, 1);
    topology_.experience().note_cost_of_message(nanoseconds[0]);
  } catch (const SharedFailure &failure) {
    fallback_ = failure.fault();
    mail_.reset();
    rounds_.reset();
  }
}

/// The first rank copies the letters of all ranks that would otherwise send theirs at the same time.
std::size_t Collectives::largest_letter() const {
  const int side_by_side = std::max(topology_.node_size() / topology_.ranks_per_processor(), 1);
  return static_cast<std::size_t>(topology_.experience().seconds_of_message / (side_by_side * policy::seconds_of_byte));
}

// The bulletin lists the shares by node and position.
bool Collectives::try_allgather(const void *mine, void *all, const Shares &shares) {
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

bool Collectives::try_broadcast(void *data, std::size_t bytes, int root) {
  const Layout &layout = topology_.layout();
  NodeRounds &rounds = *rounds_;
  if (bytes > rounds.outbox_bytes()) return false;
  if (topology_.rank() == root) std::copy_n(static_cast<const std::byte *>(data), bytes, rounds.own_outbox());
  rounds.play([&] {
    if (topology_.is_on_node(root)) std::memcpy(rounds.bulletin(), rounds.outbox_of(layout.position_of(root)), bytes);
    check(
        MPI_Bcast(rounds.bulletin(), static_cast<int>(bytes), MPI_BYTE, layout.node_of(root), topology_.first_ranks()));
  });
  // The root's data may be read-only.
  if (topology_.rank() != root) std::copy_n(rounds.bulletin(), bytes, static_cast<std::byte *>(data));
  return true;
}

// The bulletin has a row for each position, and one for the earlier nodes. A rank adds its own to that.
bool Collectives::try_exclusive_sums(std::int64_t *values, int count) {
  NodeRounds &rounds = *rounds_;
  if (!topology_.layout().consecutive() || 3 * count * sizeof(*values) > policy::bytes_of_outbox) return false;
  const int ranks = topology_.node_size();
  const auto row = [&](std::ptrdiff_t i) { return reinterpret_cast<std::int64_t *>(rounds.bulletin()) + i * count; };
  std::copy_n(values, count, reinterpret_cast<std::int64_t *>(rounds.own_outbox()));
  rounds.play([&] {
    std::fill_n(row(0), count, 0);
    for (int position = 0; position < ranks; ++position) {
      const auto *const theirs = reinterpret_cast<const std::int64_t *>(rounds.outbox_of(position));
      std::transform(theirs, theirs + count, row(position), row(position + 1), std::plus<>());
    }
    check(MPI_Exscan(row(ranks), row(ranks + 1), count, MPI_INT64_T, MPI_SUM, topology_.first_ranks()));
    if (topology_.rank() == 0) std::fill_n(row(ranks + 1), count, 0);
  });
  std::transform(row(ranks + 1), row(ranks + 2), row(topology_.position()), values, std::plus<>());
  return true;
}

}  // namespace nap
