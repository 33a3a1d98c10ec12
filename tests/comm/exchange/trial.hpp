// One pattern, with the values that its exchanges must give, to the bit.
#pragma once

#include <gtest/gtest.h>

#include <cmath>
#include <set>

#include "comm/collective/reducer.hpp"
#include "comm/exchange/exchange.hpp"
#include "comm/exchange/planning.hpp"
#include "support/environment.hpp"
#include "support/patterns.hpp"

namespace nap::test {

inline std::shared_ptr<Topology> world(int ranks_per_domain = 0) {
  return Topology::of(MPI_COMM_WORLD, {ranks_per_domain > 0 ? Domain::node_and_socket : Domain::node,
                                       static_cast<int>(setting("NAP_TEST_RANKS_PER_NODE", 0)), 0, ranks_per_domain});
}

/// One that has learnt nothing and holds no shared memory yet.
inline std::shared_ptr<Topology> new_world() {
  Reducer::forget_all();
  Topology::forget(MPI_COMM_WORLD);
  return world();
}

inline int ranks() { return size_of(MPI_COMM_WORLD); }

inline int count_ranks(bool condition) {
  int count = condition ? 1 : 0;
  MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
  return count;
}

inline TagBlock new_tags(const std::shared_ptr<Topology> &topology) { return topology->tags().take(topology->comm()); }

/// While it lives, every choice is made by this clock.
class InjectedClock {
 public:
  explicit InjectedClock(double (*clock)()) : real_(std::exchange(read_clock, clock)) {}
  InjectedClock(const InjectedClock &) = delete;
  InjectedClock &operator=(const InjectedClock &) = delete;
  ~InjectedClock() { read_clock = real_; }

 private:
  double (*real_)();
};

/// Of widely varying size, so that any change in the order of a sum shows.
inline double value_of(int rank, Index index, int turn) {
  const double phase = rank * 12.9898 + index * 78.233 + turn * 37.719;
  return std::sin(phase) * std::exp(8 * std::cos(3 * phase));
}

class Trial : public Pattern {
 public:
  Trial(std::shared_ptr<Topology> topology, Edges pattern, int width = 1)
      : topology_(std::move(topology)), pattern_(std::move(pattern)), rank_(topology_->rank()), width_(width) {}

  const std::vector<Ghost> &own_ghosts() const { return pattern_.ghosts[rank_]; }
  Unit unit() const { return Unit::of<double>(width_); }

  std::vector<Ghost> ghosts() override { return own_ghosts(); }

  Neighbours neighbours(const Topology & /*topology*/) override { return neighbours_in(pattern_, rank_); }

  Plan plan(const PlanOptions &options) const {
    Trial copy = *this;
    return build_plan(*topology_, copy, options);
  }

  std::unique_ptr<Channel> open(const Plan &plan, Direction direction, Transport transport) const {
    return Channel::open(topology_, plan, {unit(), direction, *new_tags(topology_), transport});
  }

  std::unique_ptr<Channel> open(Strategy strategy, Direction direction, Transport transport) const {
    return open(plan({strategy}), direction, transport);
  }

  std::unique_ptr<Exchange> exchange(const ExchangeOptions &options) {
    auto made = std::make_unique<Exchange>(topology_, new_tags(topology_), *this, options);
    made->reserve(unit());
    PatternSize size;
    const Layout &layout = topology_->layout();
    for (int rank = 0; rank < layout.ranks(); ++rank) {
      std::set<int> far_owners;
      for (const Ghost &ghost : pattern_.ghosts[rank]) {
        if (layout.node_of(ghost.owner) != layout.node_of(rank)) far_owners.insert(ghost.owner);
      }
      size = {std::max(size.longest_list, static_cast<std::int64_t>(pattern_.ghosts[rank].size())),
              std::max(size.most_network_peers, static_cast<std::int64_t>(far_owners.size()))};
    }
    made->set_size(size);
    return made;
  }

  /// The arrays of one exchange.
  struct Arrays {
    std::vector<double> source, target, expected;
    int turn;
  };

  Arrays arrays(Direction direction, int turn) const {
    std::vector<double> owned = values(rank_, pattern_.owned[rank_], turn);
    std::vector<double> ghost = values(rank_, static_cast<Index>(own_ghosts().size()), -turn - 1);
    if (direction == Direction::reverse) return {ghost, owned, sums(owned, turn), turn};
    std::vector<double> expected = ghost;
    for (const Ghost &g : own_ghosts()) {
      for (int c = 0; c < width_; ++c) expected[g.place * width_ + c] = value_of(g.owner, g.index * width_ + c, turn);
    }
    return {owned, ghost, expected, turn};
  }

  static Combine combine(Direction direction) {
    return direction == Direction::forward ? Combine::replace : Combine::add;
  }

  static void begin(Channel &channel, Direction direction, Arrays &arrays) {
    channel.begin({arrays.source.data()}, {arrays.target.data()}, combine(direction));
  }

  void run(Channel &channel, Direction direction, int turn) const {
    Arrays data = arrays(direction, turn);
    begin(channel, direction, data);
    channel.end();
    ASSERT_EQ(data.target, data.expected) << "turn " << turn;
  }

  void run(Exchange &exchange, Direction direction, int turn,
           Collectivity collectivity = Collectivity::neighbourwise) const {
    Arrays data = arrays(direction, turn);
    Transfer transfer = exchange.prepare(unit(), direction, collectivity);
    begin(*transfer.channel(), direction, data);
    transfer.end();
    ASSERT_EQ(data.target, data.expected) << "turn " << turn;
  }

 private:
  std::vector<double> values(int rank, Index count, int turn) const {
    std::vector<double> list(static_cast<std::size_t>(count) * width_);
    for (std::size_t i = 0; i < list.size(); ++i) list[i] = value_of(rank, static_cast<Index>(i), turn);
    return list;
  }

  /// Node by node; the terms from another node are first summed by rank.
  std::vector<double> sums(std::vector<double> total, int turn) const {
    const Layout &layout = topology_->layout();
    for (int node = 0; node < layout.nodes(); ++node) {
      std::vector<double> partial(total.size());
      std::vector<double> &into = node == layout.node_of(rank_) ? total : partial;
      for (int position = 0; position < layout.node_size(node); ++position) {
        const int reader = layout.rank_at(node, position);
        for (const Ghost &g : pattern_.ghosts[reader]) {
          for (int c = 0; c < width_ && g.owner == rank_; ++c)
            into[g.index * width_ + c] += value_of(reader, g.place * width_ + c, -turn - 1);
        }
      }
      for (std::size_t i = 0; i < total.size(); ++i) total[i] += partial[i];
    }
    return total;
  }

  std::shared_ptr<Topology> topology_;
  Edges pattern_;
  int rank_;
  int width_;
};

inline const Direction both_directions[] = {Direction::forward, Direction::reverse};
inline const Transport both_transports[] = {Transport::shared, Transport::messages};

}  // namespace nap::test
