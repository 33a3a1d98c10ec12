#include <csignal>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <functional>

#include "comm/exchange/trial.hpp"
#include "support/failing_new.hpp"

namespace {

std::function<void()> after_window_is_granted;

}  // namespace

// MPI's profiling interface lets us act between MPI's promise of memory and its first use.
extern "C" int MPI_Win_allocate_shared(MPI_Aint size, int disp_unit, MPI_Info info, MPI_Comm comm, void *baseptr,
                                       MPI_Win *win) {
  const int code = PMPI_Win_allocate_shared(size, disp_unit, info, comm, baseptr, win);
  if (after_window_is_granted) after_window_is_granted();
  return code;
}

namespace nap::test {
namespace {

int count_ranks(bool condition) {
  int count = condition ? 1 : 0;
  MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
  return count;
}

TEST(Faults, AnyAllocationMayFailOnOneRank) {
  const int ranks = size_of(MPI_COMM_WORLD);
  // Large enough that a letter with nowhere to go is sent by rendezvous.
  const Trial trial(world(), full_pattern(ranks, 1200));
  const auto stride = static_cast<long>(setting("NAP_TEST_FAULT_STRIDE", 1));
  int errors = 0;
  for (long count = 1;; count += stride) {
    const Direction direction = both_directions[count % 2];
    Exchange exchange(world(), trial.ghosts(), {Strategy::three_step, both_transports[count / 2 % 2]});
    bool threw = false;
    {
      const FailingAllocation failing(rank_in(MPI_COMM_WORLD) == 0 ? count : 0);
      try {
        exchange.prepare(trial.unit(), direction);
      } catch (const SharedFailure &failure) {
        threw = failure.fault() == Fault::out_of_memory;
      }
    }
    const int throwers = count_ranks(threw);
    ASSERT_TRUE(throwers == 0 || throwers == ranks) << "allocation " << count;
    errors += threw ? 1 : 0;
    if (!threw || count % 16 == 1) trial.run(exchange, direction, 0);
    if (count_ranks(FailingAllocation::has_failed()) == 0) break;
  }
  EXPECT_GT(errors, 0);
}

TEST(Faults, AFailureWhileFindingTheNodesReachesAll) {
  for (long count = 1;; ++count) {
    Comm comm;
    MPI_Comm_dup(MPI_COMM_WORLD, comm.out());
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
  Pattern pattern{std::vector<Index>(ranks, 100), std::vector<std::vector<Ghost>>(ranks)};
  for (Index i = 0; i < 100; ++i) pattern.ghosts[0].push_back({ranks - 1, i, i});
  const auto is_refused = [&](std::size_t width, std::int64_t limit) {
    try {
      Exchange(world(), pattern.ghosts[world()->rank()], {Strategy::three_step, Transport::shared, 1000, limit})
          .prepare(Unit::of<double>(width), Direction::forward);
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

TEST(Lifetimes, BlocksAndWindowsAreUsedAgain) {
  const Trial trial(world(), full_pattern(size_of(MPI_COMM_WORLD), 500));
  const Plan plan = build_plan(*world(), trial.ghosts(), {Strategy::three_step});
  std::size_t windows = 0;
  for (int cycle = 0; cycle < 5 + trials(200); ++cycle) {
    trial.run(*Channel::open(world(), plan, trial.unit(), Direction::forward, Transport::shared), Direction::forward,
              cycle);
    if (cycle == 4) windows = Arena::open_windows();
  }
  EXPECT_EQ(Arena::open_windows(), windows);
}

TEST(Lifetimes, ABlockIsNotUsedAgainWhileANeighbourHoldsIt) {
  const Trial trial(world(), full_pattern(size_of(MPI_COMM_WORLD), 300));
  const bool lingers = world()->rank() == 0;
  auto first = trial.open(Strategy::direct, Direction::forward, Transport::shared);
  std::shared_ptr<Arena> arena = world()->node_size() > 1 ? Arena::of(*world()) : nullptr;
  std::optional<Lease> held;
  if (arena && lingers) held.emplace(arena->lease(1));
  trial.run(*first, Direction::forward, 0);
  MPI_Barrier(MPI_COMM_WORLD);
  const std::vector<std::byte> before =
      held ? std::vector<std::byte>(held->data(), held->data() + 4096) : std::vector<std::byte>{};
  const std::uint64_t progress = held ? held->header().progress.load() : 0;
  first.reset();
  for (int turn = 1; turn < 2 + trials(60); ++turn) {
    const auto next = trial.open(Strategy::direct, Direction::forward, Transport::shared);
    for (int i = 0; i < 2; ++i) trial.run(*next, Direction::forward, turn);
  }
  if (!held) return;
  EXPECT_EQ(held->header().progress.load(), progress);
  EXPECT_EQ(std::memcmp(held->data(), before.data(), before.size()), 0);
}

TEST(Lifetimes, CommunicatorsComeAndGoInAnyOrder) {
  const int rank = rank_in(MPI_COMM_WORLD);
  std::size_t windows = 0;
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
    if (cycle == 0) windows = Arena::open_windows();
  }
  EXPECT_EQ(Arena::open_windows(), windows);
}

// The launcher runs the suites below by name, each in surroundings of its own.

void expect_fallback(Index owned, const char *reason) {
  const Trial trial(world(), full_pattern(size_of(MPI_COMM_WORLD), owned));
  for (const Direction direction : both_directions) {
    const auto channel = trial.open(Strategy::three_step, direction, Transport::shared);
    EXPECT_STREQ(channel->fallback(), reason);
    trial.run(*channel, direction, 0);
  }
}

TEST(AloneWithoutWindows, FallsBackToMessages) { expect_fallback(10, "MPI has no shared windows"); }

TEST(AloneWithSmallSharedMemory, FallsBackOnlyWhenItMust) {
  expect_fallback(10, nullptr);
  expect_fallback(300000, "shared memory is full");
  expect_fallback(10, nullptr);
}

TEST(AloneWithSmallSharedMemory, SurvivesItsFillingAfterAWindowWasGranted) {
  const Trial trial(world(), full_pattern(size_of(MPI_COMM_WORLD), 30000));
  const Plan plan = build_plan(*world(), trial.ghosts(), {Strategy::direct});
  const char *const filler = "/dev/shm/filler";
  ASSERT_LE(std::filesystem::space("/dev/shm").capacity, 16U << 20) << "this must not fill the machine's own";
  after_window_is_granted = [&] {
    // MPI's own queues have their pages by the end of this.
    for (int i = 0; i < 2000; ++i) {
      count_ranks(true);
      MPI_Barrier(world()->node_comm());
    }
    if (world()->rank() == 0) std::ofstream(filler) << std::string(std::filesystem::space("/dev/shm").available, ' ');
    MPI_Barrier(MPI_COMM_WORLD);
  };
  const auto channel = Channel::open(world(), plan, trial.unit(), Direction::forward, Transport::shared);
  after_window_is_granted = nullptr;
  EXPECT_TRUE(world()->rank() != 0 || std::filesystem::remove(filler));
  MPI_Barrier(MPI_COMM_WORLD);
  EXPECT_STREQ(channel->fallback(), "shared memory is full");
  trial.run(*channel, Direction::forward, 0);
}

TEST(AloneAndKilled, LeavesNoFile) {
  const Trial trial(world(), full_pattern(size_of(MPI_COMM_WORLD), 1000));
  const auto channel = trial.open(Strategy::direct, Direction::forward, Transport::shared);
  trial.run(*channel, Direction::forward, 0);
  ASSERT_GT(Arena::open_windows(), 0U);
  if (world()->rank() == 0) std::cout << "ready to be killed" << std::endl;
  MPI_Barrier(MPI_COMM_WORLD);
  std::raise(SIGKILL);
}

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
