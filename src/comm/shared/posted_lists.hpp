// Lists that the ranks of a node post for each other: in shared memory, or else through MPI.
#pragma once

#include "comm/shared/arena.hpp"
#include "plan/routing/rounds.hpp"

namespace nap {

/// How values pass between ranks of one node.
enum class Transport { shared, messages };

class PostedLists {
 public:
  /// Collective on the node. If any of its ranks has a fault, then on return all have, and there are no posts.
  PostedLists(Topology &topology, Transport transport, const PlanMessage &mine, Faults &faults);

  /// Valid while this lives.
  const Posts &posts() const { return posts_; }

 private:
  bool try_shared_memory(Topology &topology, const PlanMessage &mine, const Faults &faults);
  void gather(const Topology &topology, const PlanMessage &mine, Faults faults);

  Arena::Blocks blocks_;
  PlanMessage gathered_;
  Posts posts_;
};

/// Collective on the node. A failure is noted in `faults`.
void play_round(Topology &topology, Transport transport, const Round &round, Faults &faults);

}  // namespace nap
