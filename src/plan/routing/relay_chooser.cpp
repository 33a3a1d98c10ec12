#include "plan/routing/relay_chooser.hpp"

#include <algorithm>

namespace nap {
namespace {

/// The values for one node are those of each rank in turn, because keys are ordered by their owner.
Key key_at(const NodeLists &lists, int node, std::int64_t place) {
  for (const RankLists &owner : lists.ranks()) {
    const KeyRange keys = RankLists::keys_for(owner.offers, node);
    if (place < keys.size()) return keys.first[place];
    place -= keys.size();
  }
  return 0;
}

std::vector<Piece> one_for_each_owner(const NodeLists &lists) {
  std::vector<Piece> pieces;
  for (const int node : lists.targets()) {
    std::int64_t place = 0;
    for (const RankLists &owner : lists.ranks()) {
      const KeyRange keys = RankLists::keys_for(owner.offers, node);
      if (keys.size() > 0) pieces.push_back({lists.node(), node, place, keys.size(), owner.rank, -1, *keys.first});
      place += keys.size();
    }
  }
  return pieces;
}

int reader_that_needs_most(const NodeLists &lists, const Piece &piece) {
  std::vector<Interest> readers;
  for (const RankLists &reader : lists.ranks()) {
    const KeyRange keys = RankLists::keys_for(reader.needs, piece.from_node);
    const auto start_of = [&](int owner) { return std::lower_bound(keys.begin(), keys.end(), make_key(owner, 0)); };
    const std::int64_t count = start_of(piece.sender + 1) - start_of(piece.sender);
    if (count > 0) readers.push_back({reader.rank, count});
  }
  return choose_receiver(piece.sender, readers);
}

}  // namespace

void write_piece(PlanMessage &message, const Piece &p) {
  message.insert(message.end(), {p.from_node, p.to_node, p.first, p.count, p.sender, p.receiver, p.first_key});
}

void read_pieces(KeyRange message, std::vector<Piece> &pieces) {
  for (MessageReader in(message); in.more();)
    pieces.push_back({in.number(), in.number(), in.word(), in.word(), in.number(), in.number(), in.word()});
}

std::vector<Piece> choose_senders(const NodeLists &lists, const PlanOptions &options) {
  if (options.strategy == Strategy::two_step) return one_for_each_owner(lists);
  std::vector<Volume> volumes;
  for (const int node : lists.targets()) volumes.push_back({node, lists.volume_to(node)});
  std::vector<Piece> pieces = assign_senders(lists.layout(), lists.node(), volumes, options.smallest_piece);
  for (Piece &piece : pieces) piece.first_key = key_at(lists, piece.to_node, piece.first);
  return pieces;
}

std::vector<Piece> choose_receivers(const NodeLists &lists, Strategy strategy, std::vector<Piece> pieces) {
  if (strategy == Strategy::three_step) return assign_receivers(lists.layout(), lists.node(), std::move(pieces));
  for (Piece &piece : pieces) piece.receiver = reader_that_needs_most(lists, piece);
  return pieces;
}

}  // namespace nap
