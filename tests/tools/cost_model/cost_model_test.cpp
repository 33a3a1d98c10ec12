#include "tools/cost_model/cost_model.hpp"

#include <cmath>

#include "plan/routing/lockstep.hpp"
#include "tools/cost_model/solve_model.hpp"

namespace nap::test {
namespace {

Machine round_machine() {
  const Machine::Network network{1e-6, 1e9, 5e8, 1.8e9};
  return {100,
          1000,
          {network, {2e-6, 1e9, 5e8, HUGE_VAL}, {4e-6, 1e9, -1e9, HUGE_VAL}},
          {{{1e-7, 1e10}, {2e-7, 1e10}, {4e-7, 1e10}}}};
}

TEST(Census, CountsWhatThePlannerPlans) {
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    const Layout layout = random_layout(seed);
    const Edges pattern = random_pattern(layout.ranks(), seed);
    const auto smallest_piece = static_cast<std::int64_t>(seed % 3 * 10);
    const auto ghosts_of = [&](int rank) {
      Keys keys(pattern.ghosts[rank].size());
      std::transform(pattern.ghosts[rank].begin(), pattern.ghosts[rank].end(), keys.begin(), key_of);
      if (!keys.empty()) keys.push_back(keys.front());
      return keys;
    };
    CostModel model(layout, round_machine(), 8);
    take_census(layout, ghosts_of, smallest_piece, model);
    for (const Strategy strategy : all_strategies) {
      const std::vector<Plan> plans = plan_all(layout, pattern, {strategy, smallest_piece});
      std::int64_t crossings = 0;
      for (int rank = 0; rank < layout.ranks(); ++rank) {
        crossings += values_between_domains(plans[rank], layout, rank, true);
        ASSERT_EQ(model.sent_by(strategy, rank).network, sent_by(plans[rank], rank).network) << "seed " << seed;
        ASSERT_EQ(model.sent_by(strategy, rank).on_node, sent_by(plans[rank], rank).on_node) << "seed " << seed;
      }
      ASSERT_EQ(model.crossings(strategy), crossings) << "seed " << seed << ", " << name_of(strategy);
    }
  }
}

TEST(Machine, FollowsTheMaxRateModel) {
  const Machine machine = round_machine();
  EXPECT_DOUBLE_EQ(machine.network_seconds(0, 1, 90, 1), 1e-6 + 90 / 1e9);
  EXPECT_DOUBLE_EQ(machine.network_seconds(0, 1, 90, 2), 1e-6 + 180 / 1.5e9);
  EXPECT_DOUBLE_EQ(machine.network_seconds(0, 1, 90, 4), 1e-6 + 360 / 1.8e9);
  EXPECT_GT(machine.network_seconds(2, 1, 2000, 8), 4e-6) << "a negative injection rate must not give negative time";
}

TEST(CostModel, AddsTheBusiestRankOfEachStep) {
  const Layout layout = Layout::uniform(4, 2);
  CostModel model(layout, round_machine(), 10);
  model.count(Strategy::three_step, Step::gather, 1, 0, 10);
  model.count(Strategy::three_step, Step::across, 0, 3, 11);
  model.count(Strategy::three_step, Step::redistribute, 3, 2, 101);
  EXPECT_DOUBLE_EQ(model.seconds(Strategy::three_step),
                   (1e-7 + 100 / 1e10) + (2e-6 + 110 / 1e9) + (4e-7 + 1010 / 1e10));
  EXPECT_EQ(model.seconds(Strategy::direct), 0);
}

TEST(CostModel, ChargesForQueuesLinksAndSharedMemory) {
  const Layout layout = Layout::uniform(16, 2);
  Machine machine = round_machine();
  machine.queue_search = 1e-8;
  machine.contention = 4.8e-9;
  machine.network_gap = 2e-7;
  machine.shared = {5e-8, 1e9};
  CostModel model(layout, machine, 10);
  // In a cube of eight nodes, these are one, two and three links from the first.
  for (const int node : {1, 3, 7}) model.count(Strategy::direct, Step::across, 2 * node, 0, 1);
  model.count(Strategy::direct, Step::on_node, 1, 0, 2);
  const double network = 1e-6 + 2 * 2e-7 + 30 / 1e9 + 4.8e-9 * 60 / 48;
  EXPECT_DOUBLE_EQ(model.seconds(Strategy::direct), network + 1e-7 + 20 / 1e10);
  EXPECT_DOUBLE_EQ(model.seconds(Strategy::direct, {true, false}), network + 5e-8 + 20 / 1e9);
  EXPECT_DOUBLE_EQ(model.seconds(Strategy::direct, {true, true}), network + 5e-8 + 20 / 1e9 + 9e-8);
}

TEST(SolveModel, OnlyStocksReductionPaysForRoundsInWhichAllRanksSend) {
  Machine machine = round_machine();
  machine.shared = {1e-8, 1e9};
  machine.network_round = 5e-6;
  EXPECT_DOUBLE_EQ(machine.reduction_seconds(4, 4, false), 2 * 5e-6 + 2e-7);
  EXPECT_DOUBLE_EQ(machine.reduction_seconds(4, 4, true), 2e-6 + 2e-8);
}

TEST(SolveModel, AnIterationOfCgIsAProductThreeReductionsAndVectorWork) {
  const Layout layout = Layout::uniform(16, 4);
  Machine machine = round_machine();
  machine.shared = {1e-8, 1e9};
  machine.local = {2e-9, 1e-9, 1e-10};
  const StepTime time = cg_iteration_time({CostModel(layout, machine, 8), machine, 1000, 100}, layout, machine);
  EXPECT_DOUBLE_EQ(time.stock.least, 2e-6 + 3 * (2e-6 + 2e-7) + 13e-8);
  EXPECT_DOUBLE_EQ(time.ours.most, 1e-6 + 3 * (2e-6 + 2e-8) + 13e-8);
}

}  // namespace
}  // namespace nap::test
