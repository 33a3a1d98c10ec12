// Node-aware gathers: the node, then the first ranks of the nodes, then the node.
//
//     Gatherer *ours = topology.gatherer().for_next_call();
//     if (!ours || !ours->try_allgather(mine, all, shares)) MPI_Allgather(...);
//
// The result is exact, so a call may go either way. A call that is too large for the node's shared memory is declined,
// by all ranks alike. A gather allocates nothing.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "comm/shared/node_rounds.hpp"

namespace nap {

/// What each rank gives to a gather, in units of `unit_bytes`. Without `counts` and `starts`, each gives one unit.
struct Shares {
  std::size_t bytes_of(int rank) const { return unit_bytes * (counts != nullptr ? counts[rank] : 1); }
  std::ptrdiff_t start_of(int rank) const {
    return static_cast<std::ptrdiff_t>(unit_bytes) * (starts != nullptr ? starts[rank] : rank);
  }
  /// The bytes up to the end of the last share.
  std::size_t extent(int ranks) const {
    std::size_t end = 0;
    for (int rank = 0; rank < ranks; ++rank)
      end = std::max(end, bytes_of(rank) > 0 ? start_of(rank) + bytes_of(rank) : 0);
    return end;
  }

  std::size_t unit_bytes;
  const int *counts = nullptr;
  const int *starts = nullptr;
};

class Gatherer {
 public:
  /// Each topology makes its own.
  explicit Gatherer(Topology &topology) : topology_(topology) {}

  /// Collective. Counts a call, and returns this if it may take gathers. It may where relays are possible, once there
  /// have been a few calls, if all nodes have got their shared memory.
  Gatherer *for_next_call();

  /// Why the calls stay with MPI for good, or null.
  const char *fallback() const { return describe(fallback_); }
  Topology &topology() const { return topology_; }

  /// `mine` may be this rank's place in `all`.
  bool try_allgather(const void *mine, void *all, const Shares &shares);

 private:
  void open();

  Topology &topology_;
  std::int64_t calls_ = 0;
  Fault fallback_ = Fault::none;
  Segment segment_;
  std::optional<NodeRounds> rounds_;
  /// On the first rank, by node: the bytes of a gather, and where they start.
  std::vector<int> node_bytes_, node_starts_;
};

}  // namespace nap
