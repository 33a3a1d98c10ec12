#include "tools/cost_model/census.hpp"

#include <algorithm>
#include <utility>

#include "plan/routing/assignment.hpp"
#include "tools/cost_model/node_needs.hpp"

namespace nap {
namespace {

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

constexpr Strategy relaying_strategies[] = {Strategy::two_step, Strategy::three_step};

template <class Visit>
void for_each_source(const std::vector<Need> &needs, Visit visit) {
  for_each_group(
      needs.data(), needs.data() + needs.size(), [](const Need &need) { return need.source; }, visit);
}

template <class Visit>
void for_each_owner(const Need *first, const Need *last, Visit visit) {
  for_each_group(
      first, last, [](const Need &need) { return owner_of(need.key); }, visit);
}

bool is_new_value(const Need *need, const Need *first) { return need == first || need->key != need[-1].key; }

class Census {
 public:
  Census(const Layout &layout, MessageCounter &counter) : layout_(layout), counter_(counter), wanted_(layout.ranks()) {}

  void count_on_node(const Need *first, const Need *last) {
    for_each_owner(first, last, [&](int owner, const Need *from, const Need *to) {
      for (const Interest &interest : interests_in(from, to)) {
        for (const Strategy strategy : {Strategy::direct, Strategy::two_step, Strategy::three_step})
          counter_.count(strategy, Step::on_node, owner, interest.reader, interest.count);
        if (crosses(owner, interest.reader)) counter_.count_crossings(Strategy::direct, interest.count);
      }
      for (const Strategy strategy : relaying_strategies) count_blocks(strategy, owner, from, to);
    });
  }

  /// Of the needs from one other node. Returns the number of distinct values.
  std::int64_t count_direct_and_two_step(const Need *first, const Need *last, PairTally &redistributed) {
    std::int64_t all_values = 0;
    for_each_owner(first, last, [&](int owner, const Need *from, const Need *to) {
      std::int64_t values = 0;
      for (const Need *need = from; need != to; ++need) values += is_new_value(need, from) ? 1 : 0;
      const int receiver = choose_receiver(owner, interests_in(from, to));
      counter_.count(Strategy::two_step, Step::across, owner, receiver, values);
      for (const Interest &interest : interests_) {
        counter_.count(Strategy::direct, Step::across, owner, interest.reader, interest.count);
        redistributed.add(receiver, interest.reader, interest.count);
      }
      count_blocks(Strategy::two_step, receiver, from, to);
      all_values += values;
    });
    return all_values;
  }

  /// The piece's needs start at `first`. Returns their end.
  const Need *count_three_step(const Piece &piece, const Need *first, const Need *last, PairTally &gathered,
                               PairTally &redistributed) {
    counter_.count(Strategy::three_step, Step::across, piece.sender, piece.receiver, piece.count);
    const Need *need = first;
    for (std::int64_t left = piece.count; need != last; ++need) {
      if (is_new_value(need, first)) {
        if (left-- == 0) break;
        gathered.add(owner_of(need->key), piece.sender, 1);
        if (crosses(owner_of(need->key), piece.sender)) counter_.count_crossings(Strategy::three_step, 1);
      }
      redistributed.add(piece.receiver, need->reader, 1);
    }
    count_blocks(Strategy::three_step, piece.receiver, first, need);
    return need;
  }

 private:
  bool crosses(int from, int to) const {
    return layout_.has_domains() && layout_.domain_of(from) != layout_.domain_of(to);
  }

  /// In the order of the readers.
  const std::vector<Interest> &interests_in(const Need *first, const Need *last) {
    interests_.clear();
    for (; first != last; ++first) {
      if (wanted_[first->reader]++ == 0) interests_.push_back({first->reader, 0});
    }
    std::sort(interests_.begin(), interests_.end(), [](const auto &a, const auto &b) { return a.reader < b.reader; });
    for (Interest &interest : interests_) interest.count = std::exchange(wanted_[interest.reader], 0);
    return interests_;
  }

  /// Each value crosses once into each domain but the writer's that needs it.
  void count_blocks(Strategy strategy, int writer, const Need *first, const Need *last) {
    if (!layout_.has_domains()) return;
    std::int64_t values = 0;
    for (const Need *need = first; need != last; ++need) {
      if (is_new_value(need, first)) domains_.assign(1, layout_.domain_of(writer));
      if (std::count(domains_.begin(), domains_.end(), layout_.domain_of(need->reader)) != 0) continue;
      domains_.push_back(layout_.domain_of(need->reader));
      ++values;
    }
    counter_.count_crossings(strategy, values);
  }

  const Layout &layout_;
  MessageCounter &counter_;
  /// By reader; zero between calls.
  std::vector<std::int64_t> wanted_;
  std::vector<Interest> interests_;
  std::vector<int> domains_;
};

}  // namespace

void take_census(const Layout &layout, const GhostsOf &ghosts_of, std::int64_t smallest_piece,
                 MessageCounter &counter) {
  const int nodes = layout.nodes();
  Census census(layout, counter);
  NodeNeeds needs;
  std::vector<std::vector<Volume>> outgoing(nodes);
  for (int node = 0; node < nodes; ++node) {
    PairTally redistributed(layout, node);
    for_each_source(needs.list(layout, node, ghosts_of), [&](int source, const Need *first, const Need *last) {
      if (source == node) census.count_on_node(first, last);
      else outgoing[source].push_back({node, census.count_direct_and_two_step(first, last, redistributed)});
    });
    redistributed.report(Strategy::two_step, Step::redistribute, counter);
    counter.progress(0.6 * (node + 1) / nodes);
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
    const std::vector<Piece> pieces = assign_receivers(layout, node, std::move(incoming[node]));
    auto piece = pieces.begin();
    for_each_source(needs.list(layout, node, ghosts_of), [&](int source, const Need *first, const Need *last) {
      for (; piece != pieces.end() && piece->from_node == source; ++piece)
        first = census.count_three_step(*piece, first, last, gathered[source], redistributed);
    });
    redistributed.report(Strategy::three_step, Step::redistribute, counter);
    counter.progress(0.6 + 0.4 * (node + 1) / nodes);
  }
  for (const PairTally &tally : gathered) tally.report(Strategy::three_step, Step::gather, counter);
}

}  // namespace nap
