// The nodes of a set of ranks, and all that those ranks keep in common. This folder also has what they need to work
// together: tags for each object (tags.hpp), and a way to wait for a neighbour (waiting.hpp).
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "comm/mpi/handles.hpp"
#include "comm/node/domain.hpp"
#include "comm/node/tags.hpp"
#include "comm/policy/state.hpp"
#include "plan/routing/layout.hpp"

namespace nap {

class Arena;
class Exchange;
class Gatherer;
class Reducer;

struct TopologyOptions {
  Domain domain = Domain::node;
  /// Divides each domain into groups of this many ranks; 0 leaves it whole.
  int ranks_per_node = 0;
  /// Lowers MPI's limit on tags, for tests; 0 leaves it.
  int highest_tag = 0;
  /// With two levels, makes up domains of this many ranks, for tests; 0 asks MPI.
  int ranks_per_domain = 0;
  /// Those of a simulated machine; 0 asks the system.
  int processors = 0;

  bool operator==(const TopologyOptions &other) const {
    return domain == other.domain && ranks_per_node == other.ranks_per_node && highest_tag == other.highest_tag &&
           ranks_per_domain == other.ranks_per_domain && processors == other.processors;
  }
};

/// The table of nodes, and private communicators so that our messages never match the application's.
///
/// All communicators over the same ranks, in the same order, share one. That is safe because whatever is collective on
/// a topology waits for all its ranks, so a program that works makes those calls in one order.
class Topology : public std::enable_shared_from_this<Topology> {
 public:
  Topology();
  Topology(const Topology &) = delete;
  Topology &operator=(const Topology &) = delete;
  ~Topology();

  /// Collective. The topology of `comm`, which keeps it as an attribute until it is freed or the options change.
  /// Throws SharedFailure.
  static std::shared_ptr<Topology> of(MPI_Comm comm, const TopologyOptions &options);

  /// Local. The same if it has been made already, and otherwise null. A new copy of the world has the world's.
  static std::shared_ptr<Topology> find(MPI_Comm comm, const TopologyOptions &options);
  /// Whatever options it was made with.
  static std::shared_ptr<Topology> find(MPI_Comm comm);

  /// Logically collective. The next `of` starts afresh, also for the communicators that share the topology.
  static void forget(MPI_Comm comm);
  bool is_forgotten() const { return number_ == 0; }

  /// Detaches all topologies from their communicators, so that MPI holds no callback into this library.
  static void forget_all();

  MPI_Comm comm() const { return comm_; }
  /// The ranks of this node; a rank's number in it is its position.
  MPI_Comm node_comm() const { return node_comm_; }
  /// The first ranks of the nodes. Null on the others, and if there is one node.
  MPI_Comm first_ranks() const { return first_ranks_; }
  const Layout &layout() const { return *layout_; }
  int rank() const { return rank_; }
  int position() const { return position_; }
  int node_size() const { return layout_->node_size(layout_->node_of(rank_)); }
  bool is_on_node(int rank) const { return layout_->node_of(rank) == layout_->node_of(rank_); }

  /// How many nodes like this one could draw on this machine's shared memory at once.
  int nodes_on_machine() const { return (ranks_on_machine_ + node_size() - 1) / node_size(); }
  /// How many of the communicator's ranks must share one of this machine's processors.
  int ranks_per_processor() const { return ranks_per_processor_; }
  bool oversubscribed() const { return ranks_per_processor_ > 1; }

  TagPool &tags() { return tags_; }
  PolicyState &policy_state() { return policy_state_; }
  Arena &arena() { return *arena_; }
  Reducer &reducer() { return *reducer_; }
  Gatherer &gatherer() { return *gatherer_; }

  /// Negative until all ranks have agreed to send the collective calls of their client here. Then it is the client's
  /// own mark of that moment.
  std::int64_t takes_collectives_since = -1;
  /// The same for the moment from which their client's solvers may lend the right to relay.
  std::int64_t lends_relays_since = -1;
  /// Those that this rank has used often enough to deserve shared memory, by their first tags.
  std::map<int, Exchange *> exchanges_to_upgrade;

  // These lie below the first block of the pool.
  static constexpr int proposal_tag = 0;
  static constexpr int answer_tag = 1;
  static constexpr int timing_tag = 2;
  /// A tag that no message has.
  static constexpr int unused_tag = 3;
  static constexpr int reduction_tag = 4;
  /// This and the next three.
  static constexpr int first_row_tag = 5;

 private:
  static Topology *newest_like(MPI_Comm comm, const TopologyOptions &options);
  /// `table` has room for two integers a rank.
  void discover(MPI_Comm comm, std::vector<int> &table);
  void find_domains(std::vector<int> &table);

  TopologyOptions options_;
  Comm comm_;
  Comm node_comm_;
  Comm first_ranks_;
  std::optional<Layout> layout_;
  int rank_ = 0;
  int position_ = 0;
  int ranks_on_machine_ = 1;
  int ranks_per_processor_ = 1;
  TagPool tags_;
  PolicyState policy_state_;
  std::unique_ptr<Arena> arena_;
  std::unique_ptr<Reducer> reducer_;
  std::unique_ptr<Gatherer> gatherer_;
  /// The same on all its ranks, and larger for a newer topology. Zero once it has been forgotten.
  std::int64_t number_ = 0;
  /// In the list of all that are alive.
  Topology *older_;
};

}  // namespace nap
