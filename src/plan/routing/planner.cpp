#include "plan/routing/planner.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <tuple>
#include <utility>

namespace nap {
namespace {

template <class Item, class Order>
void sort_by(std::vector<Item> &items, Order order) {
  std::sort(items.begin(), items.end(), [&](const Item &a, const Item &b) { return order(a) < order(b); });
}

std::vector<Index> indices_of(KeyRange keys) {
  std::vector<Index> indices(keys.size());
  std::transform(keys.begin(), keys.end(), indices.begin(), index_of);
  return indices;
}

void append_positions(KeyRange wanted, KeyRange message, Index offset, std::vector<Index> &positions) {
  const Key *at = message.begin();
  for (const Key key : wanted) {
    if (*at != key) at = std::lower_bound(at, message.end(), key);
    positions.push_back(offset + static_cast<Index>(at++ - message.begin()));
  }
}

/// The places of `count` of this rank's ghosts, from the one with key `first` on.
void append_places(const NodeLists &lists, Key first, std::int64_t count, std::vector<Index> &places) {
  const auto place_of = [&](Key key) { return std::make_tuple(lists.layout().node_of(owner_of(key)), key); };
  auto ghost = std::partition_point(lists.ghosts().begin(), lists.ghosts().end(),
                                    [&](const Ghost &other) { return place_of(key_of(other)) < place_of(first); });
  for (; count > 0; --count) places.push_back(ghost++->place);
}

}  // namespace

Planner::Planner(const NodeLists &lists, const PlanOptions &options, const std::vector<Piece> &pieces)
    : lists_(lists), rank_(lists.rank()), max_count_(options.max_count) {
  plan_.strategy = options.strategy;
  for (const Piece &piece : pieces) (piece.from_node == lists.node() ? leaving_ : arriving_).push_back({piece});
  sort_by(arriving_, [](const Piece &piece) { return std::make_tuple(piece.from_node, piece.first); });
  for (std::size_t i = 0; i < arriving_.size(); ++i) {
    const bool is_last = i + 1 == arriving_.size() || arriving_[i + 1].from_node != arriving_[i].from_node;
    arriving_[i].end_key = is_last ? std::numeric_limits<Key>::max() : arriving_[i + 1].first_key;
  }
  place(leaving_, &Piece::sender, &Piece::receiver, plan_.sends, plan_.send_size);
  place(arriving_, &Piece::receiver, &Piece::sender, plan_.receives, plan_.receive_size);
  link_on_node();
  gather();
}

Index Planner::extend(Index &size, std::int64_t count) const {
  if (size + count > max_count_) throw std::length_error("too many values");
  return std::exchange(size, static_cast<Index>(size + count));
}

void Planner::place(std::vector<PlacedPiece> &pieces, int Piece::*relay, int Piece::*peer, std::vector<Stretch> &own,
                    Index &own_size) const {
  sort_by(pieces, [&](const Piece &piece) { return std::make_tuple(piece.*relay, piece.*peer); });
  const auto fill_area = [&](int rank, auto first, auto last) {
    Index size = 0;
    for (; first != last; ++first) {
      first->offset = extend(size, first->count);
      if (rank == rank_) own.push_back({(*first).*peer, first->offset, static_cast<Index>(first->count)});
    }
    if (rank == rank_) own_size = size;
  };
  for_each_group(
      pieces.begin(), pieces.end(), [&](const Piece &piece) { return piece.*relay; }, fill_area);
}

// An inbox starts with the lists from the ranks of its own node, in their order.
void Planner::link_on_node() {
  for (const RankLists &reader : lists_.ranks()) {
    Index size = 0;
    for (const auto &[owner, keys] : reader.on_node) {
      const Index offset = extend(size, keys.size());
      if (owner == rank_) plan_.on_node_out.push_back({reader.rank, offset, indices_of(keys)});
      if (reader.rank != rank_) continue;
      append_places(lists_, *keys.first, keys.size(), plan_.on_node_in.emplace_back(Link{owner, offset, {}}).indices);
    }
    if (reader.rank == rank_) plan_.inbox_size = size;
  }
}

void Planner::gather() {
  Index gathered = 0;
  for (const PlacedPiece &piece : leaving_) {
    std::int64_t start = 0;
    for (const RankLists &owner : lists_.ranks()) {
      const KeyRange keys = RankLists::keys_for(owner.offers, piece.to_node);
      const std::int64_t first = std::max(start, piece.first);
      const std::int64_t last = std::min(start + keys.size(), piece.first + piece.count);
      const auto offset = static_cast<Index>(piece.offset + (first - piece.first));
      if (first < last && piece.sender == rank_)
        plan_.gather_in.push_back({owner.rank, offset, static_cast<Index>(last - first)});
      if (first < last && owner.rank == rank_) {
        extend(gathered, last - first);
        plan_.gather_out.push_back({piece.sender, piece.receiver, offset,
                                    indices_of({keys.first + (first - start), keys.first + (last - start)})});
      }
      start += keys.size();
    }
  }
  sort_by(plan_.gather_in, [](const Stretch &part) { return std::make_tuple(part.peer, part.offset); });
  sort_by(plan_.gather_out, [&](const Contribution &c) {
    return std::make_tuple(lists_.layout().node_of(c.receiver), c.receiver, c.sender);
  });
}

KeyRange Planner::needs_in(const RankLists &reader, const PlacedPiece &piece) {
  const KeyRange keys = RankLists::keys_for(reader.needs, piece.from_node);
  return {std::lower_bound(keys.begin(), keys.end(), piece.first_key),
          std::lower_bound(keys.begin(), keys.end(), piece.end_key)};
}

/// Posts, for each rank of the node, where in this rank's inbox the values that it receives belong.
void Planner::ask_receivers(PlanMessage &post) {
  const Layout &layout = lists_.layout();
  const RankLists &own = lists_.ranks()[layout.position_of(rank_)];
  post.resize(lists_.ranks().size());
  const auto from_receiver = [&](int receiver, auto first, auto last) {
    Link link{receiver, 0, {}};
    for (; first != last; ++first) {
      const KeyRange keys = needs_in(own, *first);
      if (keys.size() > 0) append_places(lists_, *keys.first, keys.size(), link.indices);
    }
    if (link.indices.empty()) return;
    post[layout.position_of(receiver)] = link.offset =
        extend(plan_.inbox_size, static_cast<std::int64_t>(link.indices.size()));
    plan_.redistribute_in.push_back(std::move(link));
  };
  for_each_group(
      arriving_.begin(), arriving_.end(), [](const Piece &piece) { return piece.receiver; }, from_receiver);
}

// The messages follow the offsets in the post as they follow each other in the receive area.
PlanMessage Planner::merge_needs() {
  PlanMessage post;
  ask_receivers(post);
  for (const PlacedPiece &piece : arriving_) {
    if (piece.receiver != rank_) continue;
    std::vector<KeyRange> wishes;
    for (const RankLists &reader : lists_.ranks()) {
      if (const KeyRange keys = needs_in(reader, piece); keys.size() > 0) wishes.push_back(keys);
    }
    const Keys message = sorted_union(wishes);
    post.insert(post.end(), message.begin(), message.end());
  }
  return post;
}

Plan Planner::finish(const Posts &posts) {
  const Layout &layout = lists_.layout();
  const int position = layout.position_of(rank_);
  const auto positions_at = [&](int receiver, const RankLists &reader) {
    const Key *const area = posts[layout.position_of(receiver)].first + posts.size();
    std::vector<Index> positions;
    auto piece =
        std::partition_point(arriving_.begin(), arriving_.end(), [&](const Piece &p) { return p.receiver < receiver; });
    for (; piece != arriving_.end() && piece->receiver == receiver; ++piece)
      append_positions(needs_in(reader, *piece), {area + piece->offset, area + piece->offset + piece->count},
                       piece->offset, positions);
    return positions;
  };
  for (const Link &link : plan_.redistribute_in)
    plan_.redistribute_positions.push_back(positions_at(link.peer, lists_.ranks()[position]));
  for (std::size_t i = 0; i < posts.size() && plan_.receive_size > 0; ++i) {
    const RankLists &reader = lists_.ranks()[i];
    Link link{reader.rank, static_cast<Index>(posts[i].first[position]), positions_at(rank_, reader)};
    if (!link.indices.empty()) plan_.redistribute_out.push_back(std::move(link));
  }
  return std::move(plan_);
}

}  // namespace nap
