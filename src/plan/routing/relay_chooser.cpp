#include "plan/routing/relay_chooser.hpp"

#include <algorithm>
#include <tuple>

namespace nap {
namespace {

void write_piece(PlanMessage &message, const Piece &piece) {
  message.insert(message.end(),
                 {piece.from_node, piece.to_node, piece.first, piece.count, piece.sender, piece.receiver});
}

std::vector<Piece> read_pieces(const Mailbox &mail) {
  std::vector<Piece> pieces;
  for (const auto &[rank, message] : mail) {
    for (MessageReader in(message); in.more();) {
      pieces.push_back({in.number(), in.number(), in.word(), in.word(), in.number(), in.number()});
    }
  }
  return pieces;
}

}  // namespace

RelayChooser::RelayChooser(const Layout &layout, int rank, const PlanOptions &options, std::vector<RoutedGhost> &ghosts)
    : layout_(layout), node_(layout.node_of(rank)), options_(options), ghosts_(ghosts) {
  for (RoutedGhost &ghost : ghosts_) {
    ghost.sender = ghost.owner;
    ghost.receiver = rank;
  }
}

std::vector<Round> RelayChooser::rounds() {
  if (options_.strategy == Strategy::direct) return {};
  if (options_.strategy == Strategy::two_step) {
    return {{Scope::node, [this] { return state_interests(); }, [this](const Mailbox &in) { collect_interests(in); }},
            {Scope::node, [this] { return name_receivers(); }, [this](const Mailbox &in) { learn_receivers(in); }}};
  }
  // Collectors share the work on indices; a node's first rank sees only one volume for each neighbouring node.
  return {{Scope::node, [this] { return state_needs(); }, [this](const Mailbox &in) { collect_needs(in); }},
          {Scope::everyone, [this] { return announce_volumes(); }, [this](const Mailbox &in) { assign_outgoing(in); }},
          {Scope::everyone, [this] { return announce_pieces(); }, [this](const Mailbox &in) { assign_incoming(in); }},
          {Scope::node, [this] { return hand_pieces_to_collectors(); },
           [this](const Mailbox &in) { pieces_ = read_pieces(in); }},
          {Scope::node, [this] { return publish_routes(); }, [this](const Mailbox &in) { learn_routes(in); }}};
}

Mailbox RelayChooser::state_interests() const {
  Mailbox mail;
  for_each_group(
      ghosts_.begin(), ghosts_.end(), [](const Ghost &ghost) { return ghost.owner; },
      [&](int owner, auto first, auto last) {
        PlanMessage &message = mail[collector(node_, owner)];
        message.insert(message.end(), {owner, last - first});
      });
  return mail;
}

void RelayChooser::collect_interests(const Mailbox &mail) {
  for (const auto &[reader, message] : mail) {
    for (MessageReader in(message); in.more();) {
      const int owner = in.number();
      interests_[owner].push_back({reader, in.word()});
    }
  }
}

Mailbox RelayChooser::name_receivers() const {
  Mailbox mail;
  for (const auto &[owner, readers] : interests_) {
    const int receiver = choose_receiver(owner, readers);
    for (const Interest &interest : readers) {
      PlanMessage &message = mail[interest.reader];
      message.insert(message.end(), {owner, receiver});
    }
  }
  return mail;
}

void RelayChooser::learn_receivers(const Mailbox &mail) {
  std::map<int, int> receiver_of;
  for (const auto &[rank, message] : mail) {
    for (MessageReader in(message); in.more();) {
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

Mailbox RelayChooser::state_needs() const {
  Mailbox mail;
  for_each_group(
      ghosts_.begin(), ghosts_.end(), [&](const Ghost &ghost) { return layout_.node_of(ghost.owner); },
      [&](int source, auto first, auto last) { write_keys(mail[collector(node_, source)], first, last); });
  return mail;
}

void RelayChooser::collect_needs(const Mailbox &mail) {
  std::map<int, std::vector<KeyRange>> lists;
  for (const auto &[reader, message] : mail) {
    for (MessageReader in(message); in.more();) {
      const KeyRange keys = in.list();
      const int source = layout_.node_of(owner_of(*keys.first));
      lists[source].push_back(keys);
      demands_[source].readers.push_back(reader);
    }
  }
  for (auto &[source, demand] : demands_) demand.keys = sorted_union(lists[source]);
}

Mailbox RelayChooser::announce_volumes() const {
  Mailbox mail;
  for (const auto &[source, demand] : demands_) {
    mail[layout_.rank_at(source, 0)] = {static_cast<std::int64_t>(demand.keys.size())};
  }
  return mail;
}

void RelayChooser::assign_outgoing(const Mailbox &mail) {
  std::vector<Volume> volumes;
  for (const auto &[rank, message] : mail) volumes.push_back({layout_.node_of(rank), message.front()});
  std::sort(volumes.begin(), volumes.end(), [](const Volume &a, const Volume &b) { return a.node < b.node; });
  pieces_ = assign_senders(layout_, node_, volumes, options_.smallest_piece);
}

Mailbox RelayChooser::announce_pieces() const {
  Mailbox mail;
  for (const Piece &piece : pieces_) write_piece(mail[layout_.rank_at(piece.to_node, 0)], piece);
  return mail;
}

void RelayChooser::assign_incoming(const Mailbox &mail) {
  pieces_ = assign_receivers(layout_, node_, read_pieces(mail));
}

Mailbox RelayChooser::hand_pieces_to_collectors() const {
  Mailbox mail;
  for (const Piece &piece : pieces_) write_piece(mail[collector(node_, piece.from_node)], piece);
  return mail;
}

// A route is a piece whose `first` is its first key, no longer its place.
Mailbox RelayChooser::publish_routes() const {
  Mailbox mail;
  for (Piece route : pieces_) {
    const Demand &demand = demands_.at(route.from_node);
    route.first = demand.keys[route.first];
    for (const int reader : demand.readers) write_piece(mail[reader], route);
  }
  return mail;
}

void RelayChooser::learn_routes(const Mailbox &mail) {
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
