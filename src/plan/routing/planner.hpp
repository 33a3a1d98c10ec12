// One rank's plan for a relaying strategy, from its node's lists and pieces.
//
//     NodeLists       each rank posts its lists                          (node_lists.hpp)
//     the pieces      the first ranks agree on senders and receivers     (relay_chooser.hpp), and post them
//     merge_needs     each receiver posts the values of its messages, and each reader its places
//     finish          each rank reads where its values lie
#pragma once

#include <vector>

#include "plan/routing/relay_chooser.hpp"

namespace nap {

/// Its functions throw std::length_error if the plan would pass `PlanOptions::max_count`.
class Planner {
 public:
  /// `pieces` are all that leave or reach this rank's node. `lists` must outlive this.
  Planner(const NodeLists &lists, const PlanOptions &options, const std::vector<Piece> &pieces);

  /// This rank's post for the last round.
  PlanMessage merge_needs();
  Plan finish(const Posts &posts);

 private:
  /// A piece with its place in the area of its relay on this node, and for one that arrives, the key after its last.
  struct PlacedPiece : Piece {
    Index offset = 0;
    Key end_key = 0;
  };

  void place(std::vector<PlacedPiece> &pieces, int Piece::*relay, int Piece::*peer, std::vector<Stretch> &own,
             Index &own_size) const;
  void link_on_node();
  void gather();
  void ask_receivers(PlanMessage &post);
  static KeyRange needs_in(const RankLists &reader, const PlacedPiece &piece);

  /// Reserves `count` more values in an area of `size`, and returns their offset.
  Index extend(Index &size, std::int64_t count) const;

  const NodeLists &lists_;
  int rank_;
  std::int64_t max_count_;
  /// Each ordered by its relay on this node, and then by the one on the other.
  std::vector<PlacedPiece> leaving_, arriving_;
  Plan plan_;
};

}  // namespace nap
