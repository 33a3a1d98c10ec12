// The only part of planning that depends on the strategy, and the only part that crosses the network.
//
// The first rank of each node cuts what the node sends into pieces, and names their senders. It tells the first rank of
// each node concerned, which names the receivers and tells it back.
#pragma once

#include "plan/routing/assignment.hpp"
#include "plan/routing/node_lists.hpp"

namespace nap {

/// The words of a piece in a message. A node sends another at most one piece for each of its ranks.
constexpr int words_of_piece = 7;

void write_piece(PlanMessage &message, const Piece &piece);
/// Appends those of a message.
void read_pieces(KeyRange message, std::vector<Piece> &pieces);

/// What this node sends, without the receivers.
std::vector<Piece> choose_senders(const NodeLists &lists, const PlanOptions &options);
/// Completes the pieces that arrive at this node.
std::vector<Piece> choose_receivers(const NodeLists &lists, Strategy strategy, std::vector<Piece> pieces);

}  // namespace nap
