// Plays the planner's rounds. Only the relays' names cross the network: one small message from a node to each that
// reads from it, and one back. The ranks agree on failure by the reduction that also brings their counts together.
#pragma once

#include <optional>
#include <vector>

#include "comm/policy/forecast.hpp"
#include "comm/shared/posted_lists.hpp"
#include "plan/routing/direct_plan.hpp"
#include "plan/routing/relay_chooser.hpp"

namespace nap {

/// Who needs which value. Both functions are local, and may throw what Faults::attempt catches.
class Pattern {
 public:
  virtual ~Pattern() = default;

  virtual Neighbours neighbours(const Topology &topology) = 0;
  /// Asked only for the relaying strategies. See NodeLists for what it may hold.
  virtual std::vector<Ghost> ghosts() = 0;
};

/// What planning made this rank send over the network, apart from its reductions.
struct SetupCost {
  std::int64_t messages = 0;
  std::int64_t bytes = 0;
};

/// Its functions are collective, and throw SharedFailure if any rank runs out of memory or passes `max_count`.
class Planning {
 public:
  /// Posts the lists and counts the messages. The strategy in `options` is not used.
  Planning(Topology &topology, Pattern &pattern, const PlanOptions &options, Transport transport = Transport::shared);

  const Survey &survey() const { return survey_; }
  /// For a relaying strategy. `longest` becomes the longest list in the plan of any rank.
  Plan plan(Strategy strategy, std::int64_t *longest = nullptr);
  const SetupCost &cost() const { return cost_; }

 private:
  /// The first rank of another node, with room for all that it can tell ours.
  struct Contact {
    int node;
    PlanMessage heard;
    PlanMessage told{};
  };

  void list_contacts();
  PlanMessage agree_on_pieces(const PlanOptions &options, Faults &faults);
  std::vector<Piece> exchange_pieces(const std::vector<Piece> &pieces, int Piece::*destination,
                                     std::vector<Contact> &to, std::vector<Contact> &from, int tag, Faults &faults);

  Topology &topology_;
  PlanOptions options_;
  Transport transport_;
  std::optional<NodeLists> lists_;
  std::optional<PostedLists> posted_;
  Survey survey_;
  /// On the node's first rank.
  std::vector<Contact> sources_, targets_;
  std::vector<MPI_Request> sends_;
  SetupCost cost_;
};

/// Collective. The plan of any strategy. Throws SharedFailure.
Plan build_plan(Topology &topology, Pattern &pattern, const PlanOptions &options);

}  // namespace nap
