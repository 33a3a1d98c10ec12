#include "plan/model/census.hpp"

#include <algorithm>
#include <map>

#include "plan/routing/assignment.hpp"

namespace nap {
namespace {

/// What the ranks of one node need from one other node.
struct Demand {
  std::vector<int> readers;
  std::vector<KeyRange> lists;
};

/// The ghosts of one node's ranks.
class NodeNeeds {
 public:
  NodeNeeds(const Layout &layout, int node, const GhostsOf &ghosts_of) : ghosts_(layout.node_size(node)) {
    const auto source_of = [&](Key key) { return layout.node_of(owner_of(key)); };
    for (int position = 0; position < layout.node_size(node); ++position) {
      const int reader = layout.rank_at(node, position);
      Keys &keys = ghosts_[position] = ghosts_of(reader);
      if (!layout.consecutive()) {
        std::stable_sort(keys.begin(), keys.end(), [&](Key a, Key b) { return source_of(a) < source_of(b); });
      }
      for_each_group(keys.data(), keys.data() + keys.size(), source_of,
                     [&](int source, const Key *first, const Key *last) {
                       Demand &demand = by_source_[source];
                       demand.readers.push_back(reader);
                       demand.lists.push_back({first, last});
                     });
    }
  }

  const std::map<int, Demand> &by_source() const { return by_source_; }

 private:
  std::vector<Keys> ghosts_;
  std::map<int, Demand> by_source_;
};

/// Values passed in one step between pairs of ranks that share a node. Each pair makes one message.
class PairTally {
 public:
  PairTally(const Layout &layout, int node)
      : layout_(layout), node_(node), size_(layout.node_size(node)), first_rank_(layout.rank_at(node, 0)) {}

  void add(int from, int to, std::int64_t values) {
    if (values_.empty()) values_.resize(size_ * size_);
    values_[position(from) * size_ + position(to)] += values;
  }

  void report(Strategy strategy, Step step, MessageCounter &counter) const {
    for (std::size_t pair = 0; pair < values_.size(); ++pair) {
      const int from = layout_.rank_at(node_, static_cast<int>(pair / size_));
      const int to = layout_.rank_at(node_, static_cast<int>(pair % size_));
      if (from != to && values_[pair] > 0) counter.count(strategy, step, from, to, values_[pair]);
    }
  }

 private:
  std::size_t position(int rank) const {
    return layout_.consecutive() ? rank - first_rank_ : layout_.position_of(rank);
  }

  const Layout &layout_;
  int node_;
  std::size_t size_;
  int first_rank_;
  std::vector<std::int64_t> values_;
};

template <class Visit>
void for_each_owner(KeyRange keys, Visit visit) {
  for_each_group(keys.first, keys.last, owner_of,
                 [&](int owner, auto first, auto last) { visit(owner, last - first); });
}

void count_on_node(const Demand &demand, MessageCounter &counter) {
  for (std::size_t i = 0; i < demand.readers.size(); ++i) {
    for_each_owner(demand.lists[i], [&](int owner, std::int64_t values) {
      for (const Strategy strategy : {Strategy::direct, Strategy::two_step, Strategy::three_step}) {
        counter.count(strategy, Step::on_node, owner, demand.readers[i], values);
      }
    });
  }
}

void count_direct_and_two_step(Demand demand, const Keys &distinct, PairTally &redistributed, MessageCounter &counter) {
  std::vector<Interest> interests;
  for_each_owner({distinct.data(), distinct.data() + distinct.size()}, [&](int owner, std::int64_t values) {
    interests.clear();
    for (std::size_t i = 0; i < demand.readers.size(); ++i) {
      KeyRange &rest = demand.lists[i];
      const Key *start = rest.first;
      while (rest.first != rest.last && owner_of(*rest.first) == owner) ++rest.first;
      if (rest.first != start) interests.push_back({demand.readers[i], rest.first - start});
    }
    const int receiver = choose_receiver(owner, interests);
    counter.count(Strategy::two_step, Step::across, owner, receiver, values);
    for (const Interest &interest : interests) {
      counter.count(Strategy::direct, Step::across, owner, interest.reader, interest.count);
      redistributed.add(receiver, interest.reader, interest.count);
    }
  });
}

/// `pieces` are those that arrive at `node`, with their receivers.
void count_three_step(const NodeNeeds &needs, const std::vector<Piece> &pieces, std::vector<PairTally> &gathered,
                      PairTally &redistributed, MessageCounter &counter) {
  const auto from_source = [&](int source, auto piece, auto last_piece) {
    const Demand &demand = needs.by_source().at(source);
    const Keys distinct = sorted_union(demand.lists);
    for (; piece != last_piece; ++piece) {
      const KeyRange keys{distinct.data() + piece->first, distinct.data() + piece->first + piece->count};
      counter.count(Strategy::three_step, Step::across, piece->sender, piece->receiver, piece->count);
      for_each_owner(keys, [&](int owner, std::int64_t values) { gathered[source].add(owner, piece->sender, values); });
      for (std::size_t i = 0; i < demand.readers.size(); ++i) {
        const KeyRange &wanted = demand.lists[i];
        const Key *first = std::lower_bound(wanted.first, wanted.last, *keys.first);
        redistributed.add(piece->receiver, demand.readers[i],
                          std::upper_bound(first, wanted.last, keys.last[-1]) - first);
      }
    }
  };
  for_each_group(
      pieces.begin(), pieces.end(), [](const Piece &piece) { return piece.from_node; }, from_source);
}

}  // namespace

void take_census(const Layout &layout, const GhostsOf &ghosts_of, std::int64_t smallest_piece,
                 MessageCounter &counter) {
  const int nodes = layout.nodes();
  std::vector<std::vector<Volume>> outgoing(nodes);
  for (int node = 0; node < nodes; ++node) {
    const NodeNeeds needs(layout, node, ghosts_of);
    PairTally redistributed(layout, node);
    for (const auto &[source, demand] : needs.by_source()) {
      if (source == node) {
        count_on_node(demand, counter);
        continue;
      }
      const Keys distinct = sorted_union(demand.lists);
      outgoing[source].push_back({node, static_cast<std::int64_t>(distinct.size())});
      count_direct_and_two_step(demand, distinct, redistributed, counter);
    }
    redistributed.report(Strategy::two_step, Step::redistribute, counter);
    counter.progress(0.5 * (node + 1) / nodes);
  }

  // Messages are assigned to ranks by volume, and that needs all volumes, so three_step takes a second pass.
  std::vector<std::vector<Piece>> incoming(nodes);
  std::vector<PairTally> gathered;
  for (int node = 0; node < nodes; ++node) {
    for (const Piece &piece : assign_senders(layout, node, outgoing[node], smallest_piece))
      incoming[piece.to_node].push_back(piece);
    gathered.emplace_back(layout, node);
  }
  for (int node = 0; node < nodes; ++node) {
    PairTally redistributed(layout, node);
    count_three_step(NodeNeeds(layout, node, ghosts_of), assign_receivers(layout, node, std::move(incoming[node])),
                     gathered, redistributed, counter);
    redistributed.report(Strategy::three_step, Step::redistribute, counter);
    counter.progress(0.5 + 0.5 * (node + 1) / nodes);
  }
  for (const PairTally &tally : gathered) tally.report(Strategy::three_step, Step::gather, counter);
}

}  // namespace nap
