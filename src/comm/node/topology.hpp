// The nodes of a communicator. This folder also has what their ranks need to work together: tags for each object
// (tags.hpp), a way to wait for a neighbour (waiting.hpp), and a barrier that can be given up (meeting.hpp).
#pragma once

#include <memory>
#include <optional>

#include "comm/mpi/handles.hpp"
#include "comm/node/domain.hpp"
#include "comm/node/meeting.hpp"
#include "comm/node/tags.hpp"
#include "comm/node/trials.hpp"
#include "plan/routing/layout.hpp"
#include "plan/routing/rounds.hpp"

namespace nap {

struct TopologyOptions {
  Domain domain = Domain::node;
  /// Divides each domain into groups of this many ranks; 0 leaves it whole.
  int ranks_per_node = 0;
  /// Lowers MPI's limit on tags, for tests; 0 leaves it.
  int highest_tag = 0;
  /// With two levels, makes up domains of this many ranks, for tests; 0 asks MPI.
  int ranks_per_domain = 0;

  bool operator==(const TopologyOptions &other) const {
    return domain == other.domain && ranks_per_node == other.ranks_per_node && highest_tag == other.highest_tag &&
           ranks_per_domain == other.ranks_per_domain;
  }
};

/// The table of nodes, and private communicators so that our messages never match the application's.
class Topology {
 public:
  /// Collective. The topology of `comm`, which keeps it as an attribute until it is freed or the options change.
  /// Throws SharedFailure.
  static std::shared_ptr<Topology> of(MPI_Comm comm, const TopologyOptions &options);

  /// Local. The same if it has been made already, and otherwise null.
  static std::shared_ptr<Topology> find(MPI_Comm comm, const TopologyOptions &options);
  /// Whatever options it was made with.
  static std::shared_ptr<Topology> find(MPI_Comm comm);

  /// Logically collective. The next `of` starts afresh.
  static void forget(MPI_Comm comm);

  /// Detaches all topologies from their communicators, so that MPI holds no callback into this library.
  static void forget_all();

  MPI_Comm comm() const { return comm_; }
  /// The ranks of this node; a rank's number in it is its position.
  MPI_Comm node_comm() const { return node_comm_; }
  MPI_Comm comm(Scope scope) const { return scope == Scope::node ? node_comm_ : comm_; }
  const Layout &layout() const { return *layout_; }
  int rank() const { return rank_; }
  int node_size() const { return layout_->node_size(layout_->node_of(rank_)); }
  bool is_on_node(int rank) const { return layout_->node_of(rank) == layout_->node_of(rank_); }

  /// How many nodes like this one could draw on this machine's shared memory at once.
  int nodes_on_machine() const { return (ranks_on_machine_ + node_size() - 1) / node_size(); }
  /// How many of the communicator's ranks must share one of this machine's processors.
  int ranks_per_processor() const { return ranks_per_processor_; }
  bool oversubscribed() const { return ranks_per_processor_ > 1; }

  TagPool &tags() { return tags_; }
  Meetings &meetings() { return meetings_; }
  PastTrials &past_trials() { return past_trials_; }

  /// Logically collective on `scope`. Successive rounds need different tags: a fast rank may start the next one while
  /// a slow one is still listening. The scopes differ too, because SimGrid's probes do not tell communicators apart.
  int round_tag(Scope scope) { return round_tags_[static_cast<int>(scope)] ^= 1; }

  // These, and the rounds' tags, lie below the first block of the pool.
  static constexpr int consensus_tag = 4;
  /// A tag that no message has.
  static constexpr int unused_tag = 5;
  static constexpr int reduction_tag = 6;
  /// This and the next three.
  static constexpr int first_row_tag = 7;

 private:
  /// `table` has room for two integers a rank.
  void discover(MPI_Comm comm, std::vector<int> &table);
  void find_domains(std::vector<int> &table);

  TopologyOptions options_;
  Comm comm_;
  Comm node_comm_;
  std::optional<Layout> layout_;
  int rank_ = 0;
  int ranks_on_machine_ = 1;
  int ranks_per_processor_ = 1;
  int round_tags_[2] = {0, 2};
  TagPool tags_;
  Meetings meetings_;
  PastTrials past_trials_;
};

}  // namespace nap
