// Which strategy `auto` takes, and when. No test here reads a real clock.
#include "comm/exchange/trial.hpp"
#include "comm/policy/investment.hpp"

namespace nap::test {
namespace {

constexpr double slow_message = 1e-3, free_message = 1e-12;

class Choosing : public testing::Test {
 protected:
  void SetUp() override {
    const Layout &layout = topology_->layout();
    if (layout.nodes() == 1 || layout.nodes() == ranks()) GTEST_SKIP() << "needs relays";
    topology_->policy_state().seconds_of_message = slow_message;
  }

  /// Runs exchanges that take `seconds` by the clock, according to their strategy.
  static void run_timed(const Trial &trial, Exchange &exchange, const Timings &seconds, int count) {
    for (int turn = 0; turn < count; ++turn) {
      Trial::Arrays data = trial.arrays(Direction::forward, turn);
      Transfer transfer = exchange.prepare(trial.unit(), Direction::forward, Collectivity::collective);
      Trial::begin(*transfer.channel(), Direction::forward, data);
      now += seconds[number_of(exchange.report().strategy.value_or(Strategy::direct))];
      transfer.end();
      ASSERT_EQ(data.target, data.expected);
    }
  }

  /// Relays cannot save a message here.
  Edges one_pair() const {
    const int far = topology_->layout().rank_at(1, 0);
    Edges pair{std::vector<Index>(ranks(), 2), std::vector<std::vector<Ghost>>(ranks())};
    pair.ghosts[0] = {{far, 0, 0}, {far, 1, 1}};
    pair.ghosts[far] = {{0, 0, 0}};
    return pair;
  }

  static inline double now = 0;
  InjectedClock clock_{[] { return now; }};
  std::shared_ptr<Topology> topology_ = new_world();
};

TEST_F(Choosing, ASolverRelaysFromItsFirstExchangeInBothDirections) {
  Trial trial(topology_, full_pattern(ranks(), 9));
  const auto exchange = trial.exchange({});
  for (const Direction direction : both_directions) {
    trial.run(*exchange, direction, 0, Collectivity::collective);
    EXPECT_NE(exchange->report().strategy, Strategy::direct);
    EXPECT_TRUE(exchange->report().has_transport);
    EXPECT_EQ(exchange->report().decisions, direction == Direction::forward ? 1 : 2);
  }
}

TEST_F(Choosing, WhereMessagesCostNothingItStaysDirect) {
  topology_->policy_state().seconds_of_message = free_message;
  topology_->policy_state().is_any_machine_crowded = true;
  Trial trial(topology_, full_pattern(ranks(), 1));
  const auto exchange = trial.exchange({});
  trial.run(*exchange, Direction::forward, 0, Collectivity::collective);
  EXPECT_EQ(exchange->report().strategy, Strategy::direct);
}

TEST_F(Choosing, OnAFastNetworkPlanningWaitsUntilItCanPay) {
  constexpr double fast_message = 0.3e-6;
  topology_->policy_state().seconds_of_message = fast_message;
  topology_->policy_state().is_any_machine_crowded = false;
  Trial trial(topology_, one_pair());
  const auto exchange = trial.exchange({});
  const std::int64_t uses = policy::uses_before_forecast(topology_->layout().largest_node_size(), 2, 1, fast_message);
  ASSERT_GT(uses, 100);
  run_timed(trial, *exchange, {}, static_cast<int>(uses));
  EXPECT_FALSE(exchange->report().forecast);
  EXPECT_TRUE(exchange->report().has_transport);
  run_timed(trial, *exchange, {}, 1);
  EXPECT_TRUE(exchange->report().forecast);
}

TEST_F(Choosing, ATrialOverrulesTheForecastAndFreesTheLosers) {
  for (const Strategy fastest : all_strategies) {
    topology_ = new_world();
    topology_->policy_state().seconds_of_message = slow_message;
    Trial trial(topology_, one_pair());
    const auto exchange = trial.exchange({});
    Timings seconds{2, 2, 2};
    seconds[number_of(fastest)] = 1;
    run_timed(trial, *exchange, seconds, policy::Patience().uses_before_trial + 1);
    EXPECT_TRUE(exchange->report().awaits_trial);
    const std::size_t bytes_in_trial = exchange->bytes();
    run_timed(trial, *exchange, seconds, 3 * policy::Patience().rounds_of_trial * 2);
    EXPECT_FALSE(exchange->report().awaits_trial);
    EXPECT_EQ(exchange->report().strategy, fastest);
    EXPECT_EQ(exchange->report().timings, seconds);
    EXPECT_GT(count_ranks(exchange->bytes() < bytes_in_trial), 0);

    const auto second = trial.exchange({});
    run_timed(trial, *second, {}, 1);
    EXPECT_EQ(second->report().timings, Timings{}) << "no other object's trial decides";
  }
}

TEST_F(Choosing, AStrategyThatTheForecastRulesOutIsTimedOnlyMuchLater) {
  topology_->policy_state().seconds_of_message = free_message;
  topology_->policy_state().is_any_machine_crowded = true;
  Trial trial(topology_, one_pair());
  const auto exchange = trial.exchange({});
  run_timed(trial, *exchange, {3, 2, 1}, policy::Patience().uses_before_second_look);
  EXPECT_EQ(exchange->report().timings[number_of(Strategy::three_step)], 0);
  run_timed(trial, *exchange, {3, 2, 1}, 3 * policy::Patience().rounds_of_trial * 2 + 1);
  EXPECT_EQ(exchange->report().strategy, Strategy::three_step);
}

TEST_F(Choosing, NeighbourwiseExchangesWaitForNoRelayEvenAfterASolve) {
  // A wavefront: each rank reads from those before it, and starts when they have ended.
  Edges one_way = full_pattern(ranks(), 3);
  for (int rank = 0; rank < ranks(); ++rank) {
    std::vector<Ghost> kept;
    for (const Ghost &ghost : one_way.ghosts[rank]) {
      if (ghost.owner < rank) kept.push_back({ghost.owner, ghost.index, static_cast<Index>(kept.size())});
    }
    one_way.ghosts[rank] = kept;
  }
  Trial trial(topology_, one_way);
  const auto exchange = trial.exchange({});
  trial.run(*exchange, Direction::forward, 0, Collectivity::collective);
  const int rank = topology_->rank();
  for (int turn = 0; turn < 30; ++turn) {
    if (rank > 0) MPI_Recv(nullptr, 0, MPI_INT, rank - 1, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    trial.run(*exchange, Direction::forward, turn);
    if (rank + 1 < ranks()) MPI_Send(nullptr, 0, MPI_INT, rank + 1, 0, MPI_COMM_WORLD);
    EXPECT_EQ(exchange->report().strategy, Strategy::direct);
  }
}

TEST_F(Choosing, OnlyCollectiveExchangesScheduleCollectiveWork) {
  Trial trial(topology_, one_pair());
  ExchangeOptions options;
  options.one_at_a_time = false;
  const auto exchange = trial.exchange(options);
  // The ranks outside the pair have no neighbours, so they may make any number of exchanges.
  const bool is_in_pair = !trial.own_ghosts().empty();
  for (int turn = 0; turn < (is_in_pair ? 3 : 40); ++turn) trial.run(*exchange, Direction::forward, turn);
  run_timed(trial, *exchange, {2, 2, 1},
            policy::Patience().uses_before_trial + 3 * policy::Patience().rounds_of_trial * 2 + 1);
  EXPECT_EQ(exchange->report().strategy, Strategy::three_step);
}

TEST_F(Choosing, AtAssemblyItRelaysOnlyWithLeaveAndAClearForecast) {
  using Allowed = NeighbourwiseRelays;
  Trial trial(topology_, full_pattern(ranks(), 1));
  for (const Allowed allowed : {Allowed::never, Allowed::among_connected_ranks, Allowed::always}) {
    const auto exchange = trial.exchange({});
    exchange->set_size({exchange->size().longest_list, policy::fewest_peers_to_weigh_at_assembly});
    exchange->upgrade_reserved(allowed);
    trial.run(*exchange, Direction::forward, 0);
    ASSERT_EQ(exchange->report().forecast.has_value(), allowed != Allowed::never);
    const bool is_clear = !exchange->report().forecast.value_or(Forecast{{1, 1, 1}}).is_contender(Strategy::direct);
    EXPECT_EQ(exchange->report().strategy != Strategy::direct, is_clear);
    EXPECT_TRUE(exchange->report().has_transport);
    EXPECT_TRUE(is_clear || allowed == Allowed::never || ranks() < 6);
  }
}

TEST_F(Choosing, PlanningSendsOneMessageForEachPairOfNodesAndDirection) {
  Trial trial(topology_, full_pattern(ranks(), 500));
  Planning planning(*topology_, trial, {});
  planning.plan(Strategy::three_step);
  const int other_nodes = topology_->layout().nodes() - 1;
  EXPECT_EQ(planning.cost().messages, topology_->position() == 0 ? 2 * other_nodes : 0);
  EXPECT_LE(planning.cost().bytes, 2 * ranks() * words_of_piece * 8);
}

TEST(Forecast, PicksTheFastestAndKeepsDirectInATie) {
  EXPECT_EQ(fastest_of({1.0, 0.99, 0}), Strategy::direct);
  EXPECT_EQ(fastest_of({1.0, 0.5, 0.6}), Strategy::two_step);
  EXPECT_EQ(fastest_of({1.0, 0, 0.6}), Strategy::three_step);
}

}  // namespace
}  // namespace nap::test
