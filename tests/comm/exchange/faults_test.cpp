#include "comm/exchange/trial.hpp"
#include "support/failing_new.hpp"

namespace nap::test {
namespace {

TEST(Faults, AnyAllocationOfANamedStrategyMayFailOnOneRank) {
  // Large enough that a message with nowhere to go is sent by rendezvous.
  Trial trial(world(), full_pattern(ranks(), 1200));
  const auto stride = static_cast<long>(setting("NAP_TEST_FAULT_STRIDE", 1));
  int errors = 0;
  for (long count = 1;; count += stride) {
    const Direction direction = both_directions[count % 2];
    const auto exchange = trial.exchange({Strategy::three_step, both_transports[count / 2 % 2]});
    Trial::Arrays data = trial.arrays(direction, 0);
    Transfer transfer;
    bool threw = false;
    {
      const FailingAllocation failing(rank_in(MPI_COMM_WORLD) == 0 ? count : 0);
      try {
        transfer = exchange->prepare(trial.unit(), direction);
      } catch (const SharedFailure &failure) {
        threw = failure.fault() == Fault::out_of_memory;
      }
    }
    const int throwers = count_ranks(threw);
    ASSERT_TRUE(throwers == 0 || throwers == ranks()) << "allocation " << count;
    errors += threw ? 1 : 0;
    if (!threw) {
      Trial::begin(*transfer.channel(), direction, data);
      transfer.end();
      ASSERT_EQ(data.target, data.expected);
    }
    if (count % 16 == 1) trial.run(*exchange, direction, 0);
    if (count_ranks(FailingAllocation::has_failed()) == 0) break;
  }
  EXPECT_GT(errors, 0);
}

TEST(Faults, UnderAutoAnyAllocationMayFailOnOneRankAndNoBitChanges) {
  Trial trial(new_world(), full_pattern(ranks(), 5));
  world()->policy_state().seconds_of_message = 1;
  const auto stride = static_cast<long>(setting("NAP_TEST_FAULT_STRIDE", 1));
  for (long count = 1;; count += stride) {
    const Direction direction = both_directions[count % 2];
    const auto exchange = trial.exchange({});
    Trial::Arrays data = trial.arrays(direction, 0);
    const std::vector<double> start = data.target;
    {
      const FailingAllocation failing(world()->rank() == 0 ? count : 0);
      // The first plans the relays.
      for (int turn = 0; turn < 3; ++turn) {
        std::copy(start.begin(), start.end(), data.target.begin());
        Transfer transfer = exchange->prepare(trial.unit(), direction, Collectivity::collective);
        Trial::begin(*transfer.channel(), direction, data);
        transfer.end();
        ASSERT_TRUE(data.target == data.expected);
      }
    }
    if (count_ranks(FailingAllocation::has_failed()) == 0) break;
  }
}

TEST(Faults, AFailureWhileFindingTheNodesReachesAll) {
  for (long count = 1;; ++count) {
    Comm comm;
    MPI_Comm_dup(MPI_COMM_WORLD, comm.out());
    Topology::forget(MPI_COMM_WORLD);
    bool threw = false;
    try {
      const FailingAllocation failing(rank_in(comm) == 0 ? count : 0);
      Topology::of(comm, {});
    } catch (const SharedFailure &) {
      threw = true;
    }
    const bool failed = count_ranks(FailingAllocation::has_failed()) > 0;
    ASSERT_EQ(threw, failed);
    if (!failed) break;
  }
}

TEST(Faults, ACountPastTheLimitIsRefusedByAll) {
  const int ranks = size_of(MPI_COMM_WORLD);
  if (ranks < 2) GTEST_SKIP() << "needs two ranks";
  Edges pattern{std::vector<Index>(ranks, 100), std::vector<std::vector<Ghost>>(ranks)};
  for (Index i = 0; i < 100; ++i) pattern.ghosts[0].push_back({ranks - 1, i, i});
  Trial trial(world(), pattern);
  const auto is_refused = [&](std::size_t width, std::int64_t limit) {
    try {
      trial.exchange({Strategy::three_step, Transport::shared, 1000, limit})
          ->prepare(Unit::of<double>(width), Direction::forward);
    } catch (const SharedFailure &failure) {
      return failure.fault() == Fault::too_large;
    }
    return false;
  };
  EXPECT_TRUE(is_refused(1, 99));
  EXPECT_FALSE(is_refused(2, 200));
  EXPECT_TRUE(is_refused(3, 200));
  EXPECT_TRUE(is_refused(std::size_t{1} << 25, PlanOptions{}.max_count));
}

TEST(Lifetimes, SharedMemoryGoesWithItsChannelAndOutlastsANeighbours) {
  // The larger does not fit in the arena.
  for (const Index owned : {500, 20000}) {
    const Trial trial(new_world(), full_pattern(ranks(), owned));
    const Plan plan = trial.plan({Strategy::three_step});
    std::size_t most_segments = 0;
    for (int cycle = 0; cycle < 5 + trials(owned == 500 ? 50 : 0); ++cycle) {
      auto channel = trial.open(plan, Direction::forward, Transport::shared);
      most_segments = std::max(most_segments, Segment::mapped_count());
      // Each rank destroys its own as soon as it has ended, while others still read.
      trial.run(*channel, Direction::forward, cycle);
    }
    MPI_Barrier(MPI_COMM_WORLD);
    EXPECT_EQ(world()->arena().bytes_in_use(), 0U);
    EXPECT_LE(most_segments, 5U);
  }
  new_world();
  EXPECT_EQ(Segment::mapped_count(), 0U);
}

TEST(Lifetimes, CommunicatorsComeAndGoInAnyOrder) {
  const int rank = new_world()->rank();
  for (int cycle = 0; cycle < 2 + trials(10); ++cycle) {
    // Two divisions that overlap.
    Comm comms[2];
    MPI_Comm_split(MPI_COMM_WORLD, rank / 2, 0, comms[0].out());
    MPI_Comm_split(MPI_COMM_WORLD, (rank + 1) / 3, 0, comms[1].out());
    for (const Comm &comm : comms) {
      const Trial trial(Topology::of(comm, {}), full_pattern(size_of(comm), 10));
      trial.run(*trial.open(Strategy::three_step, Direction::reverse, Transport::shared), Direction::reverse, cycle);
    }
    // A free that waited for the others would deadlock here.
    comms[rank % 2] = {};
    MPI_Barrier(MPI_COMM_WORLD);
  }
  new_world();
  EXPECT_EQ(Segment::mapped_count(), 0U);
}

// The launcher runs this by name, in surroundings of its own.
TEST(AloneOnTwoSockets, DomainsDivideTheNode) {
  ASSERT_EQ(Topology::of(MPI_COMM_WORLD, {Domain::node})->layout().nodes(), 1);
  for (const Domain domain : {Domain::numa, Domain::socket}) {
    const auto topology = Topology::of(MPI_COMM_WORLD, {domain});
    std::vector<int> nodes(size_of(MPI_COMM_WORLD));
    for (std::size_t rank = 0; rank < nodes.size(); ++rank)
      nodes[rank] = topology->layout().node_of(static_cast<int>(rank));
    const bool one_numa_domain = domain == Domain::numa && setting("NAP_TEST_NUMA_DOMAINS", 2) == 1;
    EXPECT_EQ(nodes, one_numa_domain ? std::vector<int>(nodes.size()) : expected_nodes());
    const Trial trial(topology, full_pattern(size_of(MPI_COMM_WORLD), 10));
    trial.run(*trial.open(Strategy::three_step, Direction::forward, Transport::shared), Direction::forward, 0);
  }
}

}  // namespace
}  // namespace nap::test
