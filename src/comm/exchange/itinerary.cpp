#include "comm/exchange/itinerary.hpp"

#include <algorithm>
#include <map>
#include <tuple>

#include "plan/routing/keys.hpp"

namespace nap {
namespace {

constexpr Buffer callers{nullptr, nullptr};

Index length(const std::vector<Index> &list) { return static_cast<Index>(list.size()); }

/// The steps are described as they run forward; `move`, `message` and `meet` turn them round for the reverse.
class ItineraryMaker {
 public:
  ItineraryMaker(const Plan &plan, const Layout &layout, int rank, Direction direction, SumOrder order,
                 Buffers &buffers)
      : plan_(plan),
        layout_(layout),
        rank_(rank),
        forward_(direction == Direction::forward),
        order_(order),
        buffers_(buffers),
        mine_(buffers.own_areas(plan)),
        gather_step_(forward_ ? result_.to_sender : result_.from_relay),
        redistribute_step_(forward_ ? result_.from_relay : result_.to_sender) {}

  Itinerary run() {
    on_node();
    gather_as_owner();
    gather_as_sender();
    send_across();
    redistribute_as_receiver();
    redistribute_as_reader();
    if (forward_) pack_terms();
    else sum_terms();
    return std::move(result_);
  }

 private:
  /// Owned values and their place in a buffer, on the way to `rank`.
  struct Term {
    int rank;
    Buffer buffer;
    const std::vector<Index> *owned;
  };
  enum Role { produces, consumes };

  /// Whether values pass to and from `peer` without a message. A writer of shared memory must wait for a slow reader,
  /// which MPI spares it. So `direct` shares memory only between ranks that wait for each other anyway.
  bool reaches(int peer) const {
    if (peer == rank_ || !buffers_.shared()) return peer == rank_;
    const auto lists_peer = [&](const std::vector<Link> &links) {
      return std::any_of(links.begin(), links.end(), [&](const Link &link) { return link.peer == peer; });
    };
    return plan_.relays() || (lists_peer(plan_.on_node_in) && lists_peer(plan_.on_node_out));
  }

  Areas areas_of(int peer) const { return peer == rank_ ? mine_ : buffers_.areas_of(peer); }

  void meet(Handover &step, int peer, Role role) {
    if (peer == rank_) return;
    result_.partners.insert(peer);
    if ((role == consumes) == forward_) step.awaited.insert(peer);
  }

  void message(Handover &step, Role role, const Message &message) const {
    ((role == produces) == forward_ ? step.out : step.in).push_back(message);
  }

  void move(std::vector<Move> &phase, Buffer from, IndexList from_list, Buffer to, IndexList to_list,
            bool combines) const {
    if (forward_) phase.push_back({IndexMap(from_list, to_list), from, to, combines, 0});
    else phase.push_back({IndexMap(to_list, from_list), to, from, combines, 0});
  }

  /// The producer's end of a link into `link.peer`'s inbox.
  Buffer produce_link(Handover &step, const Link &link) {
    if (reaches(link.peer)) {
      meet(step, link.peer, produces);
      return buffers_.advance(areas_of(link.peer).inbox,
                              &step == &result_.on_node ? buffers_.inbox_offset_at(link.peer) : link.offset);
    }
    const Buffer staged = buffers_.scratch(link.indices.size());
    message(step, produces, {link.peer, staged, length(link.indices)});
    return staged;
  }

  void consume_link(Handover &step, const Link &link, std::vector<Move> &forward_phase) {
    Buffer place = buffers_.advance(mine_.inbox, link.offset);
    if (!reaches(link.peer)) place[1] = place[0];
    if (reaches(link.peer)) meet(step, link.peer, consumes);
    else message(step, consumes, {link.peer, place, length(link.indices)});
    move(forward_ ? forward_phase : result_.pack, place, {0, length(link.indices)}, callers, link.indices, forward_);
  }

  bool goes_by_block(int peer) const {
    return forward_ && buffers_.shared() && plan_.relays() && layout_.domain_of(peer) != layout_.domain_of(rank_);
  }

  /// The writer's end of a block. Its host only lends the memory, and waits for the writer as any reader does.
  Buffer produce_block(Handover &step, const DomainBlock &block) {
    for (const int reader : block.readers) meet(step, reader, produces);
    return buffers_.advance(areas_of(block.host).inbox, block.offset);
  }

  void consume_block(Handover &step, Origin origin, const Link &link, std::vector<Move> &phase) {
    const std::vector<PlaceInBlock> &places = plan_.blocks_in[origin];
    const auto place = std::find_if(places.begin(), places.end(), [&](const auto &p) { return p.peer == link.peer; });
    meet(step, link.peer, consumes);
    move(phase, areas_of(place->host).inbox, place->positions, callers, link.indices, true);
  }

  void on_node() {
    for (const Link &link : plan_.on_node_out) {
      if (!goes_by_block(link.peer)) terms_.push_back({link.peer, produce_link(result_.on_node, link), &link.indices});
    }
    for (const DomainBlock &block : plan_.blocks_out[owned_values]) {
      if (goes_by_block(block.host))
        terms_.push_back({block.host, produce_block(result_.on_node, block), &block.indices});
    }
    for (const Link &link : plan_.on_node_in) {
      if (goes_by_block(link.peer)) consume_block(result_.on_node, owned_values, link, result_.unpack_near);
      else consume_link(result_.on_node, link, result_.unpack_near);
    }
  }

  void gather_as_owner() {
    std::map<int, std::vector<const Contribution *>> by_sender;
    for (const Contribution &part : plan_.gather_out) by_sender[part.sender].push_back(&part);
    for (auto &[sender, parts] : by_sender) {
      if (reaches(sender)) {
        meet(gather_step_, sender, produces);
        const Buffer area = areas_of(sender).send;
        for (const auto *part : parts) {
          terms_.push_back({part->receiver, buffers_.advance(area, part->offset), &part->indices});
        }
        continue;
      }
      std::sort(parts.begin(), parts.end(), [](const auto *a, const auto *b) { return a->offset < b->offset; });
      Index count = 0;
      for (const auto *part : parts) count += length(part->indices);
      Buffer next = buffers_.scratch(count);
      message(gather_step_, produces, {sender, next, count});
      for (const auto *part : parts) {
        terms_.push_back({part->receiver, next, &part->indices});
        next = buffers_.advance(next, length(part->indices));
      }
    }
  }

  void gather_as_sender() {
    const auto from_owner = [&](int owner, auto first, auto last) {
      if (reaches(owner)) return meet(gather_step_, owner, consumes);
      std::vector<Index> places;
      for (; first != last; ++first) {
        for (Index i = 0; i < first->count; ++i) places.push_back(first->offset + i);
      }
      const Buffer staged = buffers_.scratch(places.size());
      message(gather_step_, consumes, {owner, staged, length(places)});
      move(forward_ ? result_.assemble : result_.pass_on, staged, {0, length(places)}, mine_.send, places, false);
    };
    for_each_group(
        plan_.gather_in.begin(), plan_.gather_in.end(), [](const Stretch &part) { return part.peer; }, from_owner);
  }

  void send_across() {
    const auto list = [&](std::vector<Message> &messages, const std::vector<Stretch> &stretches, Buffer area) {
      for (const Stretch &s : stretches) messages.push_back({s.peer, buffers_.advance(area, s.offset), s.count});
    };
    list(forward_ ? result_.across_out : result_.across_in, plan_.sends, mine_.send);
    list(forward_ ? result_.across_in : result_.across_out, plan_.receives, mine_.receive);
  }

  /// Readers can load from a received message themselves, but only a sole reader can store its sums into one.
  bool bypasses_inbox(int peer) const {
    return forward_ ? reaches(peer) : peer == rank_ && plan_.redistribute_out.size() == 1;
  }

  void redistribute_as_receiver() {
    for (const Link &link : plan_.redistribute_out) {
      if (bypasses_inbox(link.peer)) {
        meet(redistribute_step_, link.peer, produces);
        continue;
      }
      move(forward_ ? result_.pass_on : result_.assemble, mine_.receive, link.indices,
           produce_link(redistribute_step_, link), {0, length(link.indices)}, !forward_);
    }
    for (const DomainBlock &block : plan_.blocks_out[received_values]) {
      if (!goes_by_block(block.host)) continue;
      move(result_.pass_on, mine_.receive, block.indices, produce_block(redistribute_step_, block),
           {0, length(block.indices)}, false);
    }
    if (!forward_ && !result_.assemble.empty()) result_.assemble.front().clears_first = plan_.receive_size;
  }

  void redistribute_as_reader() {
    for (std::size_t i = 0; i < plan_.redistribute_in.size(); ++i) {
      const Link &link = plan_.redistribute_in[i];
      if (goes_by_block(link.peer)) {
        consume_block(redistribute_step_, received_values, link, result_.unpack_far);
      } else if (!bypasses_inbox(link.peer)) {
        consume_link(redistribute_step_, link, result_.unpack_far);
      } else {
        meet(redistribute_step_, link.peer, consumes);
        move(forward_ ? result_.unpack_far : result_.pack, areas_of(link.peer).receive, plan_.redistribute_positions[i],
             callers, link.indices, forward_);
      }
    }
  }

  void pack_terms() {
    for (const Term &term : terms_)
      move(result_.pack, callers, *term.owned, term.buffer, {0, length(*term.owned)}, false);
  }

  void sum_terms() {
    // To sum by rank is to treat all ranks as one node.
    const auto node_of = [&](const Term &term) {
      return layout_.node_of(order_ == SumOrder::by_node ? term.rank : rank_);
    };
    std::stable_sort(terms_.begin(), terms_.end(), [&](const Term &a, const Term &b) {
      return std::make_tuple(node_of(a), a.rank) < std::make_tuple(node_of(b), b.rank);
    });
    for_each_group(terms_.begin(), terms_.end(), node_of, [&](int node, auto first, auto last) {
      if (node != layout_.node_of(rank_) && last - first > 1 && sum_node_first(first, last)) return;
      for (; first != last; ++first) {
        move(result_.unpack_far, callers, *first->owned, first->buffer, {0, length(*first->owned)}, true);
      }
    });
  }

  /// Does what another node's receiver would have done. Returns false if no entry has two terms.
  bool sum_node_first(std::vector<Term>::iterator first, std::vector<Term>::iterator last) {
    std::vector<Index> all;
    for (auto term = first; term != last; ++term) {
      const auto middle = all.insert(all.end(), term->owned->begin(), term->owned->end());
      if (!std::is_sorted(middle, all.end())) std::sort(middle, all.end());
      std::inplace_merge(all.begin(), middle, all.end());
    }
    const auto end = std::unique(all.begin(), all.end());
    if (end == all.end()) return false;
    all.erase(end, all.end());

    const Buffer sums = buffers_.scratch(all.size());
    for (auto term = first; term != last; ++term) {
      std::vector<Index> places;
      auto at = all.begin();
      for (const Index index : *term->owned) {
        if (at == all.end() || *at != index) at = std::lower_bound(all.begin(), all.end(), index);
        places.push_back(static_cast<Index>(at++ - all.begin()));
      }
      move(result_.unpack_far, sums, places, term->buffer, {0, length(places)}, true);
      if (term == first) result_.unpack_far.back().clears_first = length(all);
    }
    move(result_.unpack_far, callers, all, sums, {0, length(all)}, true);
    return true;
  }

  const Plan &plan_;
  const Layout &layout_;
  int rank_;
  bool forward_;
  SumOrder order_;
  Buffers &buffers_;
  Areas mine_;
  Itinerary result_;
  Handover &gather_step_;
  Handover &redistribute_step_;
  std::vector<Term> terms_;
};

}  // namespace

Itinerary make_itinerary(const Plan &plan, const Layout &layout, int rank, Direction direction, SumOrder order,
                         Buffers &buffers) {
  return ItineraryMaker(plan, layout, rank, direction, order, buffers).run();
}

}  // namespace nap
