// Node-aware gathers, scans and broadcasts: the node, then the first ranks of the nodes, then the node.
//
//     Collectives *ours = topology.collectives().for_next_call();
//     if (!ours || !ours->try_broadcast(data, bytes, root)) MPI_Bcast(...);
//
// Their results are exact, so a call may go either way. A call that is too large for the node's shared memory is
// declined, by all ranks alike. None of them allocates.
#pragma once

#include <optional>

#include "comm/collective/mail.hpp"

namespace nap {

/// What each rank gives to a gather, in units of `unit_bytes`. Without `counts` and `starts`, each gives one unit.
struct Shares {
  std::size_t bytes_of(int rank) const { return unit_bytes * (counts != nullptr ? counts[rank] : 1); }
  std::ptrdiff_t start_of(int rank) const {
    return static_cast<std::ptrdiff_t>(unit_bytes) * (starts != nullptr ? starts[rank] : rank);
  }

  std::size_t unit_bytes;
  const int *counts = nullptr;
  const int *starts = nullptr;
};

class Collectives {
 public:
  /// Each topology makes its own.
  explicit Collectives(Topology &topology) : topology_(topology) {}

  /// Collective. Counts a call, and returns this if the functions below may serve it. They may where relays are
  /// possible, once there have been a few calls, if all nodes have got their shared memory.
  Collectives *for_next_call(int most_nodes_that_all_write = policy::most_nodes_that_all_write);

  /// Why the calls stay with MPI for good, or null.
  const char *fallback() const { return describe(fallback_); }
  Topology &topology() const { return topology_; }

  /// `mine` may be this rank's place in `all`.
  bool try_allgather(const void *mine, void *all, const Shares &shares);
  bool try_broadcast(void *data, std::size_t bytes, int root);
  /// Replaces the values by their sums over the earlier ranks.
  bool try_exclusive_sums(std::int64_t *values, int count);

  Mail &mail() { return *mail_; }
  /// Above this size a message is better sent directly than as a letter.
  std::size_t largest_letter() const;

 private:
  void open(int most_nodes_that_all_write);

  Topology &topology_;
  std::int64_t calls_ = 0;
  Fault fallback_ = Fault::none;
  std::optional<NodeRounds> rounds_;
  std::optional<Mail> mail_;
  /// On the first rank, by node: the bytes of a gather, and where they start.
  std::vector<int> node_bytes_, node_starts_;
};

}  // namespace nap
