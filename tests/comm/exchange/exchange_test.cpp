// How an Exchange changes its channels as it is used.
#include <list>

#include "comm/exchange/trial.hpp"

namespace nap::test {
namespace {

TEST(Exchange, AutoSettlesWithTheSameBitsThroughout) {
  Trial trial(world(), full_pattern(ranks(), 9));
  const auto exchange = trial.exchange({});
  std::size_t most_bytes = 0;
  for (int turn = 0; turn < 600; ++turn) {
    trial.run(*exchange, both_directions[turn % 3 / 2], turn);
    most_bytes = std::max(most_bytes, exchange->bytes());
  }
  ASSERT_TRUE(exchange->settled());
  EXPECT_TRUE(exchange->has_transport());
  const int chosen = number_of(exchange->strategy().value());
  int choices[2] = {chosen, -chosen};
  MPI_Allreduce(MPI_IN_PLACE, choices, 2, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
  EXPECT_EQ(choices[0], -choices[1]);
  const int nodes = world()->layout().nodes();
  const bool has_a_choice = nodes > 1 && nodes < ranks();
  EXPECT_EQ(exchange->timings()[number_of(Strategy::three_step)] > 0, has_a_choice);
  EXPECT_EQ(exchange->bytes() < most_bytes, has_a_choice) << "the losers must be freed";
}

TEST(Exchange, AutoTimesNothingThatTheCountsRuleOut) {
  Edges one_edge{std::vector<Index>(ranks(), 1), std::vector<std::vector<Ghost>>(ranks())};
  if (ranks() > 1) one_edge.ghosts[0] = {{ranks() - 1, 0, 0}};
  Trial trial(world(), one_edge);
  const auto exchange = trial.exchange({});
  trial.run_until_settled(*exchange, Direction::forward);
  EXPECT_EQ(exchange->timings(), Timings{});
}

TEST(Exchange, AutoTakesASecondLookMuchLaterAndTimesTheSameTrafficOnlyOnce) {
  if (world()->layout().nodes() == 1 || world()->layout().nodes() == ranks()) GTEST_SKIP() << "needs relays";
  const int far = world()->layout().rank_at(1, 0);
  Edges one_pair{std::vector<Index>(ranks(), 2), std::vector<std::vector<Ghost>>(ranks())};
  one_pair.ghosts[0] = {{far, 0, 0}, {far, 1, 1}};
  one_pair.ghosts[far] = {{0, 0, 0}};
  Trial trial(world(), one_pair);
  const auto first = trial.exchange({});
  // The barrier keeps the ranks that have no neighbours in step. On a busy machine a meeting may need two more tries.
  for (int turn = 0; turn < 5000 && first->timings() == Timings{}; ++turn) {
    if (turn % 8 == 0) MPI_Barrier(MPI_COMM_WORLD);
    trial.run(*first, Direction::forward, turn);
    EXPECT_TRUE(turn > 1000 || first->timings() == Timings{});
  }
  EXPECT_GT(first->timings()[number_of(Strategy::three_step)], 0);
  const auto second = trial.exchange({});
  trial.run_until_settled(*second, Direction::forward);
  EXPECT_EQ(second->timings(), first->timings());
}

TEST(Exchange, AutoNeverTiesIndependentGroupsTogether) {
  const Layout &layout = world()->layout();
  // The ranks at one position of every node form a group. Three steps would merge the groups' messages.
  Edges groups = full_pattern(ranks(), 3);
  for (int rank = 0; rank < ranks(); ++rank) {
    std::vector<Ghost> kept;
    for (const Ghost &ghost : groups.ghosts[rank]) {
      if (layout.position_of(ghost.owner) != layout.position_of(rank)) continue;
      kept.push_back({ghost.owner, ghost.index, static_cast<Index>(kept.size())});
    }
    groups.ghosts[rank] = kept;
  }
  Trial trial(world(), groups);
  const auto exchange = trial.exchange({});
  trial.run_until_settled(*exchange, Direction::forward);
  EXPECT_EQ(exchange->timings(), Timings{});
  const bool goes_first = layout.position_of(world()->rank()) == 0;
  if (!goes_first) MPI_Barrier(MPI_COMM_WORLD);
  for (int turn = 0; turn < 100; ++turn) trial.run(*exchange, Direction::forward, turn);
  if (goes_first) MPI_Barrier(MPI_COMM_WORLD);
}

TEST(Exchange, AnyNumberInFlightEndInAnyOrder) {
  Trial trial(world(), full_pattern(ranks(), 4));
  for (const Strategy strategy : all_strategies) {
    for (const Transport transport : both_transports) {
      ExchangeOptions options{strategy, transport};
      options.one_at_a_time = false;
      const auto exchange = trial.exchange(options);
      std::mt19937_64 same_on_all(1);
      std::mt19937_64 own(world()->rank());
      std::list<std::pair<Transfer, Trial::Arrays>> flights;
      for (int turn = 0; turn < trials(40); ++turn) {
        auto &[transfer, data] = flights.emplace_back(exchange->prepare(trial.unit(), Direction::reverse),
                                                      trial.arrays(Direction::reverse, turn));
        Trial::begin(*transfer.channel(), Direction::reverse, data);
        for (const std::size_t left = turn + 1 == trials(40) ? 0 : below(same_on_all, 6); flights.size() > left;) {
          const auto flight = std::next(flights.begin(), below(own, static_cast<int>(flights.size())));
          flight->first.end();
          ASSERT_EQ(flight->second.target, flight->second.expected) << name_of(strategy) << ", turn " << turn;
          flights.erase(flight);
        }
      }
    }
  }
}

TEST(Exchange, HoldsBuffersOnlyForTheUnitsOfRecentUses) {
  Trial trial(world(), full_pattern(ranks(), 50));
  const auto exchange = trial.exchange({Strategy::direct, Transport::messages});
  const std::size_t bytes = exchange->bytes();
  std::size_t with_widest = 0;
  for (int width = 40; width > 1; --width) {
    Trial(world(), full_pattern(ranks(), 50), width).run(*exchange, Direction::forward, width);
    with_widest = std::max(with_widest, width == 40 ? exchange->bytes() : 0);
    EXPECT_LE(exchange->bytes(), 4 * with_widest);
  }
  for (int turn = 0; turn < 600; ++turn) trial.run(*exchange, Direction::forward, turn);
  EXPECT_EQ(exchange->bytes(), bytes);
}

TEST(Tuner, PicksTheFastestAndKeepsDirectInATie) {
  EXPECT_EQ(Tuner::winner({1.0, 0.99, 0}), Strategy::direct);
  EXPECT_EQ(Tuner::winner({1.0, 0.5, 0.6}), Strategy::two_step);
  EXPECT_EQ(Tuner::winner({1.0, 0, 0.6}), Strategy::three_step);
}

}  // namespace
}  // namespace nap::test
