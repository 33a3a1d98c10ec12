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
class Router {
 public:
  /// `ghosts` are this rank's off-node ghosts, ordered by the owner's node and then by key. They are routed in place.
  Router(const Layout &layout, int rank, const PlanOptions &options, std::vector<RoutedGhost> &ghosts);

  /// The rounds refer to this object.
  std::vector<Round> rounds();

 private:
  /// The rank of `node` that collects what that node needs from `source`, a rank or a node.
  int collector(int node, int source) const { return layout_.rank_at(node, source % layout_.node_size(node)); }

  Mail state_interests() const;
  void collect_interests(const Mail &mail);
  Mail name_receivers() const;
  void learn_receivers(const Mail &mail);

  Mail state_needs() const;
  void collect_needs(const Mail &mail);
  Mail announce_volumes() const;
  void deal_outgoing(const Mail &mail);
  Mail announce_pieces() const;
  void deal_incoming(const Mail &mail);
  Mail hand_pieces_to_collectors() const;
  Mail publish_routes() const;
  void learn_routes(const Mail &mail);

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
