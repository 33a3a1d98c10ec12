#include <sys/syscall.h>
#include <unistd.h>

#include <utility>

#include "comm/exchange/trial.hpp"

namespace {

/// The ranks to tell, once, when this one first gives way.
std::vector<int> late_ranks;

void wake_late_ranks() {
  for (const int rank : std::exchange(late_ranks, {})) MPI_Send(nullptr, 0, MPI_INT, rank, 0, MPI_COMM_WORLD);
}

}  // namespace

// The linker sends our own calls here, and not MPI's.
extern "C" int __wrap_sched_yield() {  // NOLINT(bugprone-reserved-identifier)
  wake_late_ranks();
  return static_cast<int>(syscall(SYS_sched_yield));
}

namespace nap::test {
namespace {

TEST(Channel, EveryStrategyAndTransportGivesTheSameBits) {
  for (int seed = 0; seed < trials(12); ++seed) {
    // The expected bits do not depend on the domains.
    const auto topology = seed % 4 < 2 ? world() : world(seed % 4 - 1);
    const Trial trial(topology, random_pattern(ranks(), seed, seed % 6 == 5 ? 6000 : 60), 1 + seed % 3);
    for (const Strategy strategy : all_strategies) {
      const Plan plan = trial.plan({strategy, std::int64_t{seed} % 2 * 20});
      for (const Transport transport : both_transports) {
        for (const Direction direction : both_directions) {
          SCOPED_TRACE(testing::Message() << "seed " << seed << ", " << name_of(strategy));
          const auto channel = trial.open(plan, direction, transport);
          EXPECT_EQ(channel->is_shared(), transport == Transport::shared);
          for (int turn = 0; turn < 3; ++turn) trial.run(*channel, direction, turn);
        }
      }
    }
  }
}

TEST(Channel, SharedMemoryLeavesOnlyNetworkMessagesToMpi) {
  const Trial trial(world(), full_pattern(ranks(), 5));
  const Plan plan = trial.plan({Strategy::three_step});
  const Traffic traffic = sent_by(plan, world()->rank());
  const auto sent = [&](Transport transport) { return trial.open(plan, Direction::forward, transport)->sent(); };
  EXPECT_EQ(sent(Transport::shared), traffic.network);
  EXPECT_EQ(sent(Transport::messages).messages, traffic.network.messages + traffic.on_node.messages);
}

TEST(Channel, AProducerNeverOverwritesWhatASlowReaderNeeds) {
  Edges one_way = full_pattern(ranks(), 4);
  for (int rank = 0; rank + 1 < ranks(); ++rank) one_way.ghosts[rank].clear();
  for (const Strategy strategy : all_strategies) {
    const auto topology = world(strategy == Strategy::two_step ? 1 : 0);
    const Trial trial(topology, one_way);
    for (const Direction direction : both_directions) {
      const auto channel = trial.open(strategy, direction, Transport::shared);
      // The readers start only when every producer has got as far ahead as it can.
      const auto reads = [&](int rank) { return (rank == ranks() - 1) == (direction == Direction::forward); };
      for (int other = 0; other < ranks(); ++other) {
        if (reads(other) && !reads(topology->rank())) late_ranks.push_back(other);
        if (!reads(other) && reads(topology->rank()))
          MPI_Recv(nullptr, 0, MPI_INT, other, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
      }
      for (int turn = 0; turn < 8; ++turn) trial.run(*channel, direction, turn);
      wake_late_ranks();
    }
  }
}

TEST(Channel, SeveralInFlightEndInAnyOrder) {
  const Trial trial(world(), full_pattern(ranks(), 7));
  std::mt19937_64 random(world()->rank());
  for (const Transport transport : both_transports) {
    std::vector<std::shared_ptr<Channel>> channels(4);
    for (int i = 0; i < 4; ++i) channels[i] = trial.open(Strategy::three_step, both_directions[i % 2], transport);
    for (int turn = 0; turn < trials(20); ++turn) {
      Trial::Arrays data[4];
      int order[] = {0, 1, 2, 3};
      for (const int i : order)
        Trial::begin(*channels[i], both_directions[i % 2],
                     data[i] = trial.arrays(both_directions[i % 2], 4 * turn + i));
      std::shuffle(order, order + 4, random);
      for (const int i : order) {
        channels[i]->end();
        ASSERT_EQ(data[i].target, data[i].expected);
      }
    }
  }
}

TEST(Channel, WaitsOnlyForRanksWhoseDataItNeeds) {
  if (ranks() < 3) GTEST_SKIP() << "needs a bystander";
  Edges pair{std::vector<Index>(ranks(), 1), std::vector<std::vector<Ghost>>(ranks())};
  pair.ghosts[0] = {{1, 0, 0}};
  pair.ghosts[1] = {{0, 0, 0}};
  const Trial trial(world(), pair);
  const auto channel = trial.open(Strategy::direct, Direction::forward, Transport::shared);
  // The others start only when the pair has finished.
  if (world()->rank() > 1) MPI_Barrier(MPI_COMM_WORLD);
  for (int turn = 0; turn < 10; ++turn) trial.run(*channel, Direction::forward, turn);
  if (world()->rank() <= 1) MPI_Barrier(MPI_COMM_WORLD);
}

TEST(Channel, AWaitingRankYieldsTheProcessor) {
  if (ranks() < 2) GTEST_SKIP() << "needs two ranks";
  const Trial trial(world(), full_pattern(ranks(), 1));
  const auto channel = trial.open(Strategy::direct, Direction::forward, Transport::shared);
  // Rank 0 comes only when each of the others has yielded.
  if (world()->rank() > 0) late_ranks = {0};
  for (int other = 1; other < ranks() && world()->rank() == 0; ++other)
    MPI_Recv(nullptr, 0, MPI_INT, other, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  trial.run(*channel, Direction::forward, 0);
  EXPECT_TRUE(late_ranks.empty());
}

TEST(Channel, SaysOnceThatARelayIsTenSecondsLate) {
  if (world()->layout().nodes() == 1 || world()->layout().node_size(0) < 2) GTEST_SKIP() << "needs relays";
  const Trial trial(world(), full_pattern(ranks(), 1));
  const auto channel = trial.open(Strategy::three_step, Direction::forward, Transport::shared);
  // Rank 0 is not let go until rank 1 has read the clock twice, which shows eleven seconds more each time.
  static int readings = 0;
  const InjectedClock clock([] {
    if (++readings == 2) MPI_Send(nullptr, 0, MPI_INT, 0, 0, MPI_COMM_WORLD);
    return 11.0 * readings;
  });
  const int waiting = world()->layout().rank_at(0, 1);
  channel->set_may_stall(world()->rank() == waiting);
  if (world()->rank() == 0) MPI_Recv(nullptr, 0, MPI_INT, waiting, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  testing::internal::CaptureStderr();
  for (int turn = 0; turn < 3; ++turn) trial.run(*channel, Direction::forward, turn);
  const std::string said = testing::internal::GetCapturedStderr();
  EXPECT_EQ(std::count(said.begin(), said.end(), '\n'), world()->rank() == waiting ? 1 : 0);
  EXPECT_EQ(said.find("-mat_nap_strategy direct") != std::string::npos, world()->rank() == waiting);
}

TEST(Channel, UnderDirectAProducerRunsAheadOfAReaderThatItDoesNotNeed) {
  if (ranks() < 2) GTEST_SKIP() << "needs two ranks";
  Edges one_edge{std::vector<Index>(ranks(), 1), std::vector<std::vector<Ghost>>(ranks())};
  one_edge.ghosts[1] = {{0, 0, 0}};
  const Trial trial(world(), one_edge);
  const auto channel = trial.open(Strategy::direct, Direction::forward, Transport::shared);
  if (world()->rank() != 0) MPI_Barrier(MPI_COMM_WORLD);
  for (int turn = 0; turn < 10; ++turn) trial.run(*channel, Direction::forward, turn);
  if (world()->rank() == 0) MPI_Barrier(MPI_COMM_WORLD);
}

TEST(Channel, OnNodeValuesArriveWhileTheNetworkIsSilent) {
  const Trial trial(world(), full_pattern(ranks(), 3));
  const auto channel = trial.open(Strategy::three_step, Direction::forward, Transport::shared);
  const Layout &layout = world()->layout();
  const bool first_node = layout.node_of(world()->rank()) == 0;
  Trial::Arrays data = trial.arrays(Direction::forward, 0);
  if (!first_node) MPI_Barrier(MPI_COMM_WORLD);
  Trial::begin(*channel, Direction::forward, data);
  channel->end_on_node();
  for (const Ghost &ghost : trial.own_ghosts()) {
    if (layout.node_of(ghost.owner) == layout.node_of(world()->rank())) {
      EXPECT_EQ(data.target[ghost.place], data.expected[ghost.place]);
    }
  }
  if (first_node) MPI_Barrier(MPI_COMM_WORLD);
  channel->end();
  EXPECT_EQ(data.target, data.expected);
}

TEST(Channel, TheApplicationsMessagesMoveAndNeverMatchOurs) {
  if (ranks() < 2) GTEST_SKIP() << "needs two ranks";
  // Where the two share a node, rank 0 waits on a flag and on nothing of MPI's.
  Edges pattern{std::vector<Index>(ranks(), 1), std::vector<std::vector<Ghost>>(ranks())};
  pattern.ghosts[0] = {{1, 0, 0}};
  pattern.ghosts[1] = {{0, 0, 0}};
  const Trial trial(world(), pattern);
  std::vector<char> large(std::size_t{8} << 20);
  const int size = static_cast<int>(large.size());
  const int rank = world()->rank();
  for (const Transport transport : both_transports) {
    int anything = 0;
    MPI_Request wildcard = MPI_REQUEST_NULL;
    MPI_Request send = MPI_REQUEST_NULL;
    MPI_Irecv(&anything, 1, MPI_INT, rank == 1 ? MPI_PROC_NULL : MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD,
              &wildcard);
    const auto channel = trial.open(Strategy::direct, Direction::forward, transport);
    MPI_Isend(large.data(), size, MPI_CHAR, rank == 0 ? 1 : MPI_PROC_NULL, 0, MPI_COMM_WORLD, &send);
    if (rank == 1) MPI_Recv(large.data(), size, MPI_CHAR, 0, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    trial.run(*channel, Direction::forward, 0);
    MPI_Wait(&send, MPI_STATUS_IGNORE);
    const int mine = 42;
    if (rank != 1) MPI_Send(&mine, 1, MPI_INT, rank, 7, MPI_COMM_WORLD);
    MPI_Wait(&wildcard, MPI_STATUS_IGNORE);
    EXPECT_EQ(anything, rank == 1 ? 0 : 42);
  }
}

}  // namespace
}  // namespace nap::test
