#include "plan/routing/router.hpp"

#include <algorithm>
#include <tuple>

namespace nap {
namespace {

void write_piece(Letter &letter, const Piece &piece) {
  letter.insert(letter.end(), {piece.from_node, piece.to_node, piece.first, piece.count, piece.sender, piece.receiver});
}

std::vector<Piece> read_pieces(const Mail &mail) {
  std::vector<Piece> pieces;
  for (const auto &[rank, letter] : mail) {
    for (LetterReader in(letter); in.more();) {
      pieces.push_back({in.number(), in.number(), in.word(), in.word(), in.number(), in.number()});
    }
  }
  return pieces;
}

}  // namespace

Router::Router(const Layout &layout, int rank, const PlanOptions &options, std::vector<RoutedGhost> &ghosts)
    : layout_(layout), node_(layout.node_of(rank)), options_(options), ghosts_(ghosts) {
  for (RoutedGhost &ghost : ghosts_) {
    ghost.sender = ghost.owner;
    ghost.receiver = rank;
  }
}

std::vector<Round> Router::rounds() {
  if (options_.strategy == Strategy::direct) return {};
  if (options_.strategy == Strategy::two_step) {
    return {{Scope::node, [this] { return state_interests(); }, [this](const Mail &in) { collect_interests(in); }},
            {Scope::node, [this] { return name_receivers(); }, [this](const Mail &in) { learn_receivers(in); }}};
  }
  // Collectors share the work on indices; a node's first rank sees only one volume for each neighbouring node.
  return {{Scope::node, [this] { return state_needs(); }, [this](const Mail &in) { collect_needs(in); }},
          {Scope::everyone, [this] { return announce_volumes(); }, [this](const Mail &in) { deal_outgoing(in); }},
          {Scope::everyone, [this] { return announce_pieces(); }, [this](const Mail &in) { deal_incoming(in); }},
          {Scope::node, [this] { return hand_pieces_to_collectors(); },
           [this](const Mail &in) { pieces_ = read_pieces(in); }},
          {Scope::node, [this] { return publish_routes(); }, [this](const Mail &in) { learn_routes(in); }}};
}

Mail Router::state_interests() const {
  Mail mail;
  for_each_group(
      ghosts_.begin(), ghosts_.end(), [](const Ghost &ghost) { return ghost.owner; },
      [&](int owner, auto first, auto last) {
        Letter &letter = mail[collector(node_, owner)];
        letter.insert(letter.end(), {owner, last - first});
      });
  return mail;
}

void Router::collect_interests(const Mail &mail) {
  for (const auto &[reader, letter] : mail) {
    for (LetterReader in(letter); in.more();) {
      const int owner = in.number();
      interests_[owner].push_back({reader, in.word()});
    }
  }
}

Mail Router::name_receivers() const {
  Mail mail;
  for (const auto &[owner, readers] : interests_) {
    const int receiver = choose_receiver(owner, readers);
    for (const Interest &interest : readers) {
      Letter &letter = mail[interest.reader];
      letter.insert(letter.end(), {owner, receiver});
    }
  }
  return mail;
}

void Router::learn_receivers(const Mail &mail) {
  std::map<int, int> receiver_of;
  for (const auto &[rank, letter] : mail) {
    for (LetterReader in(letter); in.more();) {
      const int owner = in.number();
      receiver_of[owner] = in.number();
    }
  }
  for_each_group(
      ghosts_.begin(), ghosts_.end(), [](const Ghost &ghost) { return ghost.owner; },
      [&](int owner, auto first, auto last) {
        for (const int receiver = receiver_of.at(owner); first != last; ++first) first->receiver = receiver;
      });
}

Mail Router::state_needs() const {
  Mail mail;
  for_each_group(
      ghosts_.begin(), ghosts_.end(), [&](const Ghost &ghost) { return layout_.node_of(ghost.owner); },
      [&](int source, auto first, auto last) { write_keys(mail[collector(node_, source)], first, last); });
  return mail;
}

void Router::collect_needs(const Mail &mail) {
  std::map<int, std::vector<KeyRange>> lists;
  for (const auto &[reader, letter] : mail) {
    for (LetterReader in(letter); in.more();) {
      const KeyRange keys = in.list();
      const int source = layout_.node_of(owner_of(*keys.first));
      lists[source].push_back(keys);
      demands_[source].readers.push_back(reader);
    }
  }
  for (auto &[source, demand] : demands_) demand.keys = sorted_union(lists[source]);
}

Mail Router::announce_volumes() const {
  Mail mail;
  for (const auto &[source, demand] : demands_) {
    mail[layout_.rank_at(source, 0)] = {static_cast<std::int64_t>(demand.keys.size())};
  }
  return mail;
}

void Router::deal_outgoing(const Mail &mail) {
  std::vector<Volume> volumes;
  for (const auto &[rank, letter] : mail) volumes.push_back({layout_.node_of(rank), letter.front()});
  std::sort(volumes.begin(), volumes.end(), [](const Volume &a, const Volume &b) { return a.node < b.node; });
  pieces_ = deal_sends(layout_, node_, volumes, options_.smallest_piece);
}

Mail Router::announce_pieces() const {
  Mail mail;
  for (const Piece &piece : pieces_) write_piece(mail[layout_.rank_at(piece.to_node, 0)], piece);
  return mail;
}

void Router::deal_incoming(const Mail &mail) { pieces_ = deal_receives(layout_, node_, read_pieces(mail)); }

Mail Router::hand_pieces_to_collectors() const {
  Mail mail;
  for (const Piece &piece : pieces_) write_piece(mail[collector(node_, piece.from_node)], piece);
  return mail;
}

// A route is a piece whose `first` is its first key, no longer its place.
Mail Router::publish_routes() const {
  Mail mail;
  for (Piece route : pieces_) {
    const Demand &demand = demands_.at(route.from_node);
    route.first = demand.keys[route.first];
    for (const int reader : demand.readers) write_piece(mail[reader], route);
  }
  return mail;
}

void Router::learn_routes(const Mail &mail) {
  const auto start = [](const Piece &route) { return std::make_tuple(route.from_node, route.first); };
  std::vector<Piece> routes = read_pieces(mail);
  std::sort(routes.begin(), routes.end(), [&](const Piece &a, const Piece &b) { return start(a) < start(b); });
  std::size_t at = 0;
  for (RoutedGhost &ghost : ghosts_) {
    const auto place = std::make_tuple(layout_.node_of(ghost.owner), key_of(ghost));
    while (at + 1 < routes.size() && start(routes[at + 1]) <= place) ++at;
    ghost.sender = routes[at].sender;
    ghost.receiver = routes[at].receiver;
  }
}

}  // namespace nap
