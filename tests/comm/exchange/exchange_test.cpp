// How an Exchange changes its channels as it is used.
#include <list>

#include "comm/exchange/trial.hpp"
#include "comm/policy/investment.hpp"

namespace nap::test {
namespace {

TEST(Exchange, AutoKeepsItsBitsAndOneChoiceWhoeverTakesPart) {
  Trial trial(world(), full_pattern(ranks(), 9));
  const auto exchange = trial.exchange({});
  std::mt19937_64 same_on_all(1);
  for (int turn = 0; turn < 1200; ++turn) {
    trial.run(*exchange, both_directions[turn % 2], turn, static_cast<Collectivity>(below(same_on_all, 3) > 0));
    if (turn % 50 != 0) continue;
    EXPECT_EQ(count_ranks(exchange->report().strategy == Strategy::direct) % ranks(), 0);
  }
  EXPECT_FALSE(exchange->report().awaits_trial);
  EXPECT_TRUE(exchange->report().has_transport);
}

TEST(Exchange, ReductionsGiveSharedMemoryToOneThatIsUsedOftenOnAllRanks) {
  Trial trial(world(), full_pattern(ranks(), 9));
  const auto often = trial.exchange({}), seldom = trial.exchange({});
  auto dropped = trial.exchange({});
  trial.run(*seldom, Direction::forward, 0);
  for (int turn = 0; turn < policy::uses_before_upgrade(0, 0); ++turn) {
    trial.run(*often, Direction::forward, turn);
    trial.run(*dropped, Direction::forward, turn);
  }
  if (world()->rank() == 0) dropped.reset();
  for (int turn = 0; turn < policy::shortest_gap_between_looks; ++turn) Exchange::count_reductions(*world());
  for (Exchange *exchange : {often.get(), seldom.get()}) {
    trial.run(*exchange, Direction::forward, 0);
    EXPECT_EQ(exchange->report().has_transport, exchange == often.get() || world()->node_size() == 1);
  }
}

TEST(Exchange, ALongListIsUpgradedLateAndAContiguousOneNever) {
  EXPECT_EQ(policy::uses_before_upgrade(100, 0), 8);
  EXPECT_GT(policy::uses_before_upgrade(100000, 100000), 100);
  ExchangeOptions options;
  options.caller_starts = true;
  for (const std::int64_t scattered : {0, 100000}) {
    Trial trial(world(), full_pattern(ranks(), 9));
    // As a star forest does, it reserves no channel.
    Exchange exchange(world(), new_tags(world()), trial, options);
    exchange.set_size({100000, 0, scattered});
    for (int turn = 0; turn < 150; ++turn) exchange.prepare(trial.unit(), Direction::forward, Collectivity::collective);
    const bool can_share = world()->layout().nodes() < ranks();
    EXPECT_EQ(exchange.report().strategy.has_value(), scattered > 0 && can_share);
  }
}

TEST(Exchange, NoTwoUnitsShareATag) {
  ExchangeOptions options{Strategy::direct, Transport::messages};
  options.one_at_a_time = false;
  Trial first(world(), full_pattern(ranks(), 2));
  const auto exchange = first.exchange(options);
  std::vector<Trial> units;
  for (int width = 1; width <= 10; ++width)
    units.emplace_back(world(), full_pattern(ranks(), 2), width).run(*exchange, Direction::forward, 0);
  if (world()->rank() % 2 == 1) std::reverse(units.begin(), units.end());
  std::list<std::pair<Transfer, Trial::Arrays>> flights;
  for (const Trial &trial : units) {
    auto &[transfer, data] =
        flights.emplace_back(exchange->prepare(trial.unit(), Direction::forward), trial.arrays(Direction::forward, 1));
    Trial::begin(*transfer.channel(), Direction::forward, data);
  }
  for (auto &[transfer, data] : flights) {
    transfer.end();
    EXPECT_EQ(data.target, data.expected);
  }
  EXPECT_EQ(exchange->prepare(Unit::of<double>(11), Direction::forward).channel(), nullptr) << "left to the caller";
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
          ASSERT_EQ(flight->second.target, trial.arrays(Direction::reverse, flight->second.turn).target)
              << "written before its end";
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

}  // namespace
}  // namespace nap::test
