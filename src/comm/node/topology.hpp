#pragma once

#include <memory>
#include <optional>

#include "comm/mpi/handles.hpp"
#include "comm/node/domain.hpp"
#include "plan/routing/layout.hpp"
#include "plan/routing/rounds.hpp"

namespace nap {

struct TopologyOptions {
  Domain domain = Domain::node;
  /// Divides each domain into groups of this many ranks; 0 leaves it whole.
  int ranks_per_node = 0;

  bool operator==(const TopologyOptions &other) const {
    return domain == other.domain && ranks_per_node == other.ranks_per_node;
  }
};

/// The nodes of a communicator, and private communicators so that our messages never match the application's.
class Topology {
 public:
  /// Collective. The topology of `comm`, which keeps it as an attribute until it is freed or the options change.
  static std::shared_ptr<Topology> of(MPI_Comm comm, const TopologyOptions &options);

  /// Detaches all topologies from their communicators, so that MPI holds no callback into this library.
  static void forget_all();

  MPI_Comm comm() const { return comm_; }
  /// The ranks of this node; a rank's number in it is its position.
  MPI_Comm node_comm() const { return node_comm_; }
  const Layout &layout() const { return *layout_; }
  int rank() const { return rank_; }
  int node_size() const { return layout_->node_size(layout_->node_of(rank_)); }

  /// How many nodes like this one could draw on this machine's shared memory at once.
  int nodes_on_machine() const { return (ranks_on_machine_ + node_size() - 1) / node_size(); }
  /// Whether this machine has more of the communicator's ranks than processors.
  bool oversubscribed() const { return oversubscribed_; }

  /// Logically collective. The first of `count` consecutive tags; tags are used again only when all have had a turn.
  int take_tags(int count);

  /// Logically collective on `scope`. Successive rounds need different tags: a fast rank may start the next one while
  /// a slow one is still listening. The scopes differ too, because SimGrid's probes do not tell communicators apart.
  int round_tag(Scope scope) { return round_tags_[static_cast<int>(scope)] ^= 1; }

  static constexpr int consensus_tag = 4;
  /// A tag that no message has.
  static constexpr int unused_tag = 5;

 private:
  void discover(MPI_Comm comm);

  TopologyOptions options_;
  Comm comm_;
  Comm node_comm_;
  std::optional<Layout> layout_;
  int rank_ = 0;
  int ranks_on_machine_ = 1;
  bool oversubscribed_ = false;
  int round_tags_[2] = {0, 2};
  int last_tag_ = unused_tag;
  int tag_limit_ = 32767;
};

}  // namespace nap
