#include "plan/routing/planner.hpp"

#include <algorithm>
#include <stdexcept>
#include <tuple>

#include "plan/routing/domain_blocks.hpp"

namespace nap {
namespace {

template <class Item, class Order>
void sort_by(std::vector<Item> &items, Order order) {
  const auto less = [&](const Item &a, const Item &b) { return order(a) < order(b); };
  if (!std::is_sorted(items.begin(), items.end(), less)) std::sort(items.begin(), items.end(), less);
}

template <class Iterator>
std::vector<Index> slots_of(Iterator first, Iterator last) {
  std::vector<Index> slots(last - first);
  std::transform(first, last, slots.begin(), [](const Ghost &ghost) { return ghost.slot; });
  return slots;
}

std::vector<Index> indices_of(KeyRange keys) {
  std::vector<Index> indices(keys.size());
  std::transform(keys.begin(), keys.end(), indices.begin(), index_of);
  return indices;
}

void append_positions(KeyRange wanted, const Keys &message, Index offset, std::vector<Index> &positions) {
  auto at = message.begin();
  for (const Key key : wanted) {
    if (*at != key) at = std::lower_bound(at, message.end(), key);
    positions.push_back(offset + static_cast<Index>(at++ - message.begin()));
  }
}

}  // namespace

Planner::Planner(const Layout &layout, int rank, const std::vector<Ghost> &ghosts, const PlanOptions &options)
    : layout_(layout), rank_(rank), options_(options) {
  plan_.strategy = options.strategy;
  const int node = layout.node_of(rank);
  for (const Ghost &ghost : ghosts) {
    if (layout.node_of(ghost.owner) == node) on_node_.push_back(ghost);
    else off_node_.push_back({ghost, ghost.owner, rank});
  }
  sort_by(on_node_, key_of);
  sort_by(off_node_, [&](const Ghost &ghost) { return std::make_tuple(layout.node_of(ghost.owner), key_of(ghost)); });
  chooser_.emplace(layout, rank, options, off_node_);
}

std::vector<Round> Planner::rounds() {
  const Round requests{Scope::node, [this] { return request_values(); },
                       [this](const Mailbox &in) { read_requests(in); }};
  std::vector<Round> rounds = layout_.nodes() > 1 ? chooser_->rounds() : std::vector<Round>{};
  rounds.push_back(requests);
  if (layout_.nodes() > 1) {
    rounds.push_back(
        {Scope::everyone, [this] { return order_messages(); }, [this](const Mailbox &in) { read_orders(in); }});
    rounds.push_back({Scope::node, [this] { return std::move(contributions_); },
                      [this](const Mailbox &in) { read_contributions(in); }});
  }
  if (layout_.has_domains() && plan_.relays()) {
    for (Round &round : domain_block_rounds(layout_, rank_, options_.max_count, plan_))
      rounds.push_back(std::move(round));
  }
  return rounds;
}

Index Planner::extend(Index &size, std::int64_t count) const {
  if (size + count > options_.max_count) throw std::length_error("too many values");
  return std::exchange(size, static_cast<Index>(size + count));
}

// Readers ask on-node owners and receivers for their values, and say where in their inbox each list belongs.
Mailbox Planner::request_values() {
  Mailbox mail;
  for_each_group(
      on_node_.begin(), on_node_.end(), [](const Ghost &ghost) { return ghost.owner; },
      [&](int owner, auto first, auto last) {
        const Index offset = extend(plan_.inbox_size, last - first);
        plan_.on_node_in.push_back({owner, offset, slots_of(first, last)});
        mail[owner] = {owned_values, offset};
        write_keys(mail[owner], first, last);
      });

  sort_by(off_node_, [](const RoutedGhost &g) { return std::make_tuple(g.receiver, g.sender, key_of(g)); });
  for_each_group(
      off_node_.begin(), off_node_.end(), [](const RoutedGhost &ghost) { return ghost.receiver; },
      [&](int receiver, auto first, auto last) {
        const Index offset = extend(plan_.inbox_size, last - first);
        plan_.redistribute_in.push_back({receiver, offset, slots_of(first, last)});
        PlanMessage &message = mail[receiver];
        message.insert(message.end(), {received_values, offset});
        for_each_group(
            first, last, [](const RoutedGhost &ghost) { return ghost.sender; },
            [&](int sender, auto from, auto to) {
              message.push_back(sender);
              write_keys(message, from, to);
            });
      });
  return mail;
}

// Receivers merge the requests, so that each value crosses once, and find every reader's positions in the result.
void Planner::read_requests(const Mailbox &mail) {
  struct Wish {
    std::size_t link;
    KeyRange keys;
  };
  std::map<int, std::vector<Wish>> wishes;
  for (const auto &[reader, message] : mail) {
    for (MessageReader in(message); in.more();) {
      const std::int64_t part = in.word();
      const Index offset = in.number();
      if (part == owned_values) {
        plan_.on_node_out.push_back({reader, offset, indices_of(in.list())});
        continue;
      }
      while (in.more()) {
        const int sender = in.number();
        wishes[sender].push_back({plan_.redistribute_out.size(), in.list()});
      }
      plan_.redistribute_out.push_back({reader, offset, {}});
    }
  }
  for (const auto &[sender, wanted] : wishes) {
    std::vector<KeyRange> lists;
    for (const Wish &wish : wanted) lists.push_back(wish.keys);
    const Keys &message = incoming_[sender] = sorted_union(lists);
    const Index offset = extend(plan_.receive_size, static_cast<std::int64_t>(message.size()));
    plan_.receives.push_back({sender, offset, static_cast<Index>(message.size())});
    for (const Wish &wish : wanted) {
      append_positions(wish.keys, message, offset, plan_.redistribute_out[wish.link].indices);
    }
  }
}

// Receivers tell senders (on other nodes) what to send, and readers (on this node) where it will lie.
Mailbox Planner::order_messages() {
  Mailbox mail = std::move(incoming_);
  for (const Link &link : plan_.redistribute_out) mail[link.peer].assign(link.indices.begin(), link.indices.end());
  return mail;
}

void Planner::read_orders(const Mailbox &mail) {
  for (const auto &entry : mail) {
    const int receiver = entry.first;
    const PlanMessage &message = entry.second;
    if (layout_.node_of(receiver) == layout_.node_of(rank_)) {
      plan_.redistribute_positions.emplace_back(message.begin(), message.end());
      continue;
    }
    const Index offset = extend(plan_.send_size, static_cast<std::int64_t>(message.size()));
    plan_.sends.push_back({receiver, offset, static_cast<Index>(message.size())});
    for_each_group(message.begin(), message.end(), owner_of, [&](int owner, auto first, auto last) {
      const Stretch part{owner, offset + static_cast<Index>(first - message.begin()), static_cast<Index>(last - first)};
      plan_.gather_in.push_back(part);
      PlanMessage &order = contributions_[owner];
      order.insert(order.end(), {receiver, part.offset, part.count});
      order.insert(order.end(), first, last);
    });
  }
  sort_by(plan_.gather_in, [](const Stretch &part) { return std::make_tuple(part.peer, part.offset); });
}

void Planner::read_contributions(const Mailbox &mail) {
  Index total = 0;
  for (const auto &[sender, message] : mail) {
    for (MessageReader in(message); in.more();) {
      plan_.gather_out.push_back({sender, in.number(), in.number(), indices_of(in.list())});
      extend(total, static_cast<std::int64_t>(plan_.gather_out.back().indices.size()));
    }
  }
  sort_by(plan_.gather_out,
          [&](const Contribution &c) { return std::make_tuple(layout_.node_of(c.receiver), c.receiver, c.sender); });
}

}  // namespace nap
