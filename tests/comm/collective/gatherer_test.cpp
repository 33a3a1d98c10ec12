#include "comm/collective/gatherer.hpp"

#include <sys/resource.h>

#include <numeric>

#include "comm/exchange/trial.hpp"
#include "support/failing_new.hpp"

namespace nap::test {
namespace {

/// That of a new topology, after the calls that are left to MPI.
Gatherer *opened() {
  Gatherer &gatherer = world()->gatherer();
  for (int call = 0; call < policy::collective_calls_before_sharing; ++call)
    EXPECT_EQ(gatherer.for_next_call(), nullptr);
  return gatherer.for_next_call();
}

class Gathers : public testing::Test {
 protected:
  void SetUp() override {
    new_world();
    ours_ = opened();
    ASSERT_EQ(ours_ != nullptr, layout().has_relays());
    if (ours_ == nullptr) GTEST_SKIP() << "needs relays";
  }

  static const Layout &layout() { return world()->layout(); }

  const int rank_ = rank_in(MPI_COMM_WORLD);
  Gatherer *ours_ = nullptr;
};

TEST_F(Gathers, AgreeWithMpisWithEqualAndUnequalShares) {
  for (int turn = 0; turn < 6; ++turn) {
    std::vector<int> counts(ranks()), starts(ranks()), mine((rank_ + turn) % 3, 100 * rank_ + turn);
    // In reverse order, with gaps.
    for (int rank = 0; rank < ranks(); ++rank) {
      counts[rank] = (rank + turn) % 3;
      starts[rank] = 4 * (ranks() - 1 - rank);
    }
    std::vector<int> found(std::size_t{4} * ranks(), -1), expected = found;
    MPI_Allgatherv(mine.data(), counts[rank_], MPI_INT, expected.data(), counts.data(), starts.data(), MPI_INT,
                   MPI_COMM_WORLD);
    ASSERT_TRUE(ours_->try_allgather(mine.data(), found.data(), {sizeof(int), counts.data(), starts.data()}));
    ASSERT_EQ(found, expected);

    std::iota(found.begin(), found.end(), 1000 * rank_ + turn);
    expected = found;
    MPI_Allgather(MPI_IN_PLACE, 0, MPI_INT, expected.data(), 4, MPI_INT, MPI_COMM_WORLD);
    ASSERT_TRUE(ours_->try_allgather(&found[std::size_t{4} * rank_], found.data(), {4 * sizeof(int)}));
    ASSERT_EQ(found, expected);
  }
}

TEST_F(Gathers, DeclineWhatIsLargeOnAllRanks) {
  std::vector<std::byte> data(policy::bytes_of_gather + ranks());
  std::vector<int> counts(ranks(), 1), starts(ranks());
  std::iota(starts.begin(), starts.end(), 0);
  counts.back() = policy::bytes_of_gather;
  EXPECT_FALSE(ours_->try_allgather(data.data(), data.data(), {1, counts.data(), starts.data()}));
}

TEST(Faults, WithoutSharedMemoryOnOneNodeAllLeaveTheirGathersToMpi) {
  if (!new_world()->layout().has_relays()) GTEST_SKIP() << "needs relays";
  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{1000, before.rlim_max};
  if (world()->rank() == 0) setrlimit(RLIMIT_FSIZE, &small);
  EXPECT_EQ(opened(), nullptr);
  setrlimit(RLIMIT_FSIZE, &before);
  EXPECT_EQ(world()->gatherer().for_next_call(), nullptr);
  EXPECT_STREQ(world()->gatherer().fallback(), "shared memory is full");
  EXPECT_EQ(Segment::mapped_count(), 0U);
}

TEST(Faults, AnyAllocationForGathersMayFailOnOneRank) {
  if (!world()->layout().has_relays()) GTEST_SKIP() << "needs relays";
  int count = 0;
  for (bool failed = true; failed;) {
    new_world();
    bool is_open = false;
    {
      const FailingAllocation failing(++count * (rank_in(MPI_COMM_WORLD) == 0 ? 1 : 0));
      is_open = opened() != nullptr;
    }
    failed = count_ranks(FailingAllocation::has_failed()) > 0;
    ASSERT_EQ(is_open, !failed) << "allocation " << count;
  }
  EXPECT_GT(count, 2);
}

}  // namespace
}  // namespace nap::test
