// One pattern, with the values that its exchanges must give, to the bit.
#pragma once

#include <gtest/gtest.h>

#include <cmath>

#include "comm/exchange/exchange.hpp"
#include "support/environment.hpp"
#include "support/patterns.hpp"

namespace nap::test {

inline std::shared_ptr<Topology> world() {
  return Topology::of(MPI_COMM_WORLD, {Domain::node, static_cast<int>(setting("NAP_TEST_RANKS_PER_NODE", 0))});
}

/// Of widely varying size, so that any change in the order of a sum shows.
inline double value_of(int rank, Index index, int turn) {
  const double phase = rank * 12.9898 + index * 78.233 + turn * 37.719;
  return std::sin(phase) * std::exp(8 * std::cos(3 * phase));
}

class Trial {
 public:
  Trial(std::shared_ptr<Topology> topology, Pattern pattern, int width = 1)
      : topology_(std::move(topology)), pattern_(std::move(pattern)), rank_(topology_->rank()), width_(width) {}

  const std::vector<Ghost> &ghosts() const { return pattern_.ghosts[rank_]; }
  Unit unit() const { return Unit::of<double>(width_); }

  std::shared_ptr<Channel> open(Strategy strategy, Direction direction, Transport transport,
                                std::int64_t smallest_piece = 0) const {
    return Channel::open(topology_, build_plan(*topology_, ghosts(), {strategy, smallest_piece}), unit(), direction,
                         transport);
  }

  /// The arrays of one exchange.
  struct Arrays {
    std::vector<double> source, target, expected;
  };

  Arrays arrays(Direction direction, int turn) const {
    std::vector<double> owned = values(rank_, pattern_.owned[rank_], turn);
    std::vector<double> ghost = values(rank_, static_cast<Index>(ghosts().size()), -turn - 1);
    if (direction == Direction::reverse) return {ghost, owned, sums(owned, turn)};
    std::vector<double> expected = ghost;
    for (const Ghost &g : ghosts()) {
      for (int c = 0; c < width_; ++c) expected[g.slot * width_ + c] = value_of(g.owner, g.index * width_ + c, turn);
    }
    return {owned, ghost, expected};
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

  void run(Exchange &exchange, Direction direction, int turn) const {
    Arrays data = arrays(direction, turn);
    if (!exchange.ready(unit(), direction)) exchange.prepare(unit(), direction);
    exchange.begin(unit(), direction, {data.source.data()}, {data.target.data()}, combine(direction)).end();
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
            into[g.index * width_ + c] += value_of(reader, g.slot * width_ + c, -turn - 1);
        }
      }
      for (std::size_t i = 0; i < total.size(); ++i) total[i] += partial[i];
    }
    return total;
  }

  std::shared_ptr<Topology> topology_;
  Pattern pattern_;
  int rank_;
  int width_;
};

inline const Direction both_directions[] = {Direction::forward, Direction::reverse};
inline const Transport both_transports[] = {Transport::shared, Transport::messages};

}  // namespace nap::test
