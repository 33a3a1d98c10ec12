#pragma once

#include <map>
#include <vector>

#include "plan/routing/assignment.hpp"
#include "plan/routing/layout.hpp"
#include "plan/routing/rounds.hpp"

namespace nap {

/// An off-node ghost with the two ends of the network message that will carry it.
struct RoutedGhost : Ghost {
  int sender;
  int receiver;
};

/// The first half of planning, and the only part that depends on the strategy: finds each ghost's sender and receiver.
class RelayChooser {
 public:
  /// `ghosts` are this rank's off-node ghosts, ordered by the owner's node and then by key. They are routed in place.
  RelayChooser(const Layout &layout, int rank, const PlanOptions &options, std::vector<RoutedGhost> &ghosts);

  /// The rounds refer to this object.
  std::vector<Round> rounds();

 private:
  /// The rank of `node` that collects what that node needs from `source`, a rank or a node.
  int collector(int node, int source) const { return layout_.rank_at(node, source % layout_.node_size(node)); }

  Mailbox state_interests() const;
  void collect_interests(const Mailbox &mail);
  Mailbox name_receivers() const;
  void learn_receivers(const Mailbox &mail);

  Mailbox state_needs() const;
  void collect_needs(const Mailbox &mail);
  Mailbox announce_volumes() const;
  void assign_outgoing(const Mailbox &mail);
  Mailbox announce_pieces() const;
  void assign_incoming(const Mailbox &mail);
  Mailbox hand_pieces_to_collectors() const;
  Mailbox publish_routes() const;
  void learn_routes(const Mailbox &mail);

  /// What this node needs from one other node.
  struct Demand {
    Keys keys;
    std::vector<int> readers;
  };

  const Layout &layout_;
  int node_;
  PlanOptions options_;
  std::vector<RoutedGhost> &ghosts_;
  std::map<int, std::vector<Interest>> interests_;  ///< two_step, on collectors: by owner
  std::map<int, Demand> demands_;                   ///< three_step, on collectors: by source node
  std::vector<Piece> pieces_;                       ///< three_step: those that this rank passes on next
};

}  // namespace nap
