#include <fcntl.h>
#include <sys/resource.h>

#include <cerrno>
#include <csignal>
#include <cstring>
#include <map>
#include <set>

#include "comm/exchange/trial.hpp"

namespace {

/// The system call of this number, counted from the last time it was set, fails on this rank.
int calls_until_failure = 0;
bool fails_now() { return calls_until_failure > 0 && --calls_until_failure == 0; }

}  // namespace

// The linker sends our own calls here, and not MPI's.
// NOLINTBEGIN(bugprone-reserved-identifier)
extern "C" {
int __real_shm_open(const char *name, int flags, mode_t mode);
ssize_t __real_pread(int file, void *to, std::size_t bytes, off_t offset);
void *__real_mmap(void *address, std::size_t bytes, int protection, int flags, int file, off_t offset);

int __wrap_shm_open(const char *name, int flags, mode_t mode) {
  return fails_now() ? (errno = EMFILE, -1) : __real_shm_open(name, flags, mode);
}
ssize_t __wrap_pread(int file, void *to, std::size_t bytes, off_t offset) {
  return fails_now() ? (errno = EFAULT, -1) : __real_pread(file, to, bytes, offset);
}
void *__wrap_mmap(void *address, std::size_t bytes, int protection, int flags, int file, off_t offset) {
  return file >= 0 && fails_now() ? reinterpret_cast<void *>(-1)
                                  : __real_mmap(address, bytes, protection, flags, file, offset);
}
}
// NOLINTEND(bugprone-reserved-identifier)

namespace nap::test {
namespace {

TEST(Segment, OddAndEmptyPartsStartOnCacheLinesAndAreSeenByAll) {
  const int position = new_world()->position();
  for (const std::size_t bytes : {std::size_t{13}, std::size_t{70001}}) {
    const Segment segment = Segment::open(*world(), position % 2 == 0 ? bytes : 0,
                                          [&](std::byte *part) { std::memset(part, position + 1, bytes); });
    for (int other = 0; other < world()->node_size(); ++other) {
      EXPECT_EQ(reinterpret_cast<std::uintptr_t>(segment.part_of(other)) % cache_line, 0U);
      EXPECT_TRUE(other % 2 == 1 || static_cast<int>(segment.part_of(other)[bytes - 1]) == other + 1);
    }
  }
  EXPECT_EQ(Segment::mapped_count(), 0U);
}

TEST(Segment, AnySystemCallMayFailOnOneRank) {
  if (world()->layout().nodes() == ranks()) GTEST_SKIP() << "needs a node of two ranks";
  std::set<std::string> reasons;
  for (const int victim : {0, 1}) {
    for (int count = 1;; ++count) {
      Trial trial(new_world(), full_pattern(ranks(), 20));
      const auto exchange = trial.exchange({Strategy::direct});
      calls_until_failure = world()->rank() == world()->layout().rank_at(0, victim) ? count : 0;
      exchange->upgrade_reserved(NeighbourwiseRelays::never);
      trial.run(*exchange, Direction::forward, 0);
      const bool failed = count_ranks(calls_until_failure > 0) == 0;
      calls_until_failure = 0;
      if (!failed) break;
      const bool on_first_node = world()->layout().node_of(world()->rank()) == 0;
      ASSERT_EQ(describe(exchange->report().fallback) != nullptr, on_first_node) << "call " << count;
      if (on_first_node) reasons.insert(describe(exchange->report().fallback));
    }
  }
  if (new_world()->rank() != 0) return;
  EXPECT_EQ(reasons, (std::set<std::string>{"a rank has no spare file descriptor", "shared memory is full",
                                            "a rank cannot map more memory"}));
  EXPECT_EQ(Segment::mapped_count(), 0U);
}

TEST(Arena, ANewChannelCostsNoSystemCall) {
  const Trial trial(new_world(), full_pattern(ranks(), 20));
  for (int turn = 0; turn < 60; ++turn) {
    // By then the reductions have their shared memory too.
    if (turn == 20) calls_until_failure = 1;
    trial.run(*trial.open(Strategy::three_step, Direction::forward, Transport::shared), Direction::forward, turn);
  }
  EXPECT_EQ(std::exchange(calls_until_failure, 0), 1);
}

TEST(Arena, BlocksOfAnySizeKeepTheirContentsWhileAnyRankHoldsThem) {
  const auto topology = new_world();
  std::mt19937_64 own(topology->rank());
  std::map<int, Arena::Blocks> held;
  for (int turn = 0; turn < trials(200); ++turn) {
    const std::size_t bytes = below(own, 1 << below(own, turn % 20 == 0 ? 20 : 15));
    held[turn] = topology->arena().share(bytes, [&](std::byte *mine) { std::memset(mine, turn, bytes); });
    while (static_cast<int>(held.size()) > below(own, 30)) {
      const auto chosen = std::next(held.begin(), below(own, static_cast<int>(held.size())));
      for (int position = 0; position < topology->node_size(); ++position) {
        const std::byte *const start = chosen->second.part_of(position);
        const auto length = static_cast<std::ptrdiff_t>(chosen->second.bytes_of(position));
        EXPECT_EQ(std::count(start, start + length, static_cast<std::byte>(chosen->first)), length);
      }
      held.erase(chosen);
    }
  }
  held.clear();
  MPI_Barrier(MPI_COMM_WORLD);
  EXPECT_EQ(topology->arena().bytes_in_use(), 0U);
}

TEST(Segment, ALimitOnFileSizeIsAFailureAndNoSignal) {
  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{1000, before.rlim_max};
  setrlimit(RLIMIT_FSIZE, &small);
  EXPECT_THROW(Segment::open(*world(), 5000, [](std::byte *) {}), SharedFailure);
  setrlimit(RLIMIT_FSIZE, &before);
}

// The launcher runs the suites below by name, each in surroundings of its own.

void expect_fallback(Index owned, const char *reason) {
  Trial trial(world(), full_pattern(ranks(), owned));
  const auto exchange = trial.exchange({Strategy::three_step});
  for (const Direction direction : both_directions) {
    trial.run(*exchange, direction, 0);
    EXPECT_STREQ(describe(exchange->report().fallback), reason);
  }
}

TEST(AloneWithoutSharedMemory, FallsBackToMessages) { expect_fallback(10, "shared memory cannot be opened"); }

TEST(AloneWithSmallSharedMemory, FallsBackOnlyWhenItMust) {
  expect_fallback(10, nullptr);
  expect_fallback(300000, "shared memory is full");
  expect_fallback(10, nullptr);
}

TEST(AloneAndKilled, LeavesNoFile) {
  const Trial trial(world(), full_pattern(ranks(), 1000));
  const auto channel = trial.open(Strategy::direct, Direction::forward, Transport::shared);
  trial.run(*channel, Direction::forward, 0);
  ASSERT_GT(Segment::mapped_count(), 0U);
  if (world()->rank() == 0) std::cout << "ready to be killed" << std::endl;
  MPI_Barrier(MPI_COMM_WORLD);
  std::raise(SIGKILL);
}

}  // namespace
}  // namespace nap::test
