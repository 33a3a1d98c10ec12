#include <unistd.h>

#include <set>

#include "comm/exchange/trial.hpp"

namespace nap::test {
namespace {

TEST(Topology, HasTheNodesThatTheLauncherMade) {
  std::vector<int> nodes(ranks());
  for (int rank = 0; rank < ranks(); ++rank) nodes[rank] = world()->layout().node_of(rank);
  ASSERT_EQ(nodes, expected_nodes());
  EXPECT_EQ(world(), world());
}

bool attend(const TagBlock &tags, std::uint64_t purpose, double patience) {
  return world()->meetings().attend(world()->comm(), tags, *tags, purpose, patience);
}

TEST(Meeting, SucceedsWhenAllComeForOnePurpose) {
  const TagBlock tags = new_tags(world());
  EXPECT_TRUE(attend(tags, 1, 100));
  EXPECT_EQ(attend(tags, world()->rank() == ranks() - 1 ? 2 : 3, 100), ranks() == 1);
  EXPECT_TRUE(attend(tags, 4, 100));
}

TEST(Meeting, FailsForAllWhenRanksWorkInTurn) {
  const TagBlock tags = new_tags(world());
  for (int late = 0; late < ranks() && ranks() > 1; ++late) {
    if (world()->rank() == late) MPI_Barrier(MPI_COMM_WORLD);
    EXPECT_FALSE(attend(tags, 1, 0.001));
    if (world()->rank() != late) MPI_Barrier(MPI_COMM_WORLD);
  }
  EXPECT_TRUE(attend(tags, 1, 100));
}

TEST(Meeting, GivesAllTheSameVerdictWhenPatienceRunsOutAtAnyMoment) {
  const TagBlock tags = new_tags(world());
  std::mt19937_64 random(world()->rank());
  for (int turn = 1; turn < trials(150); ++turn) {
    usleep(below(random, 100));
    const int present = count_ranks(attend(tags, turn, 1e-5 * below(random, 1 + turn)));
    ASSERT_TRUE(present == 0 || present == ranks());
  }
}

TEST(Tags, ABlockIsNotGivenAgainWhileAnyRankHoldsIt) {
  constexpr int blocks = 7;
  Comm comm;
  MPI_Comm_dup(MPI_COMM_WORLD, comm.out());
  const auto topology = Topology::of(comm, {Domain::node, 0, (blocks + 1) * tags_in_block});
  std::vector<TagBlock> held;
  std::set<int> taken;
  for (int turn = 0; turn < 5 * blocks; ++turn) {
    const TagBlock tags = new_tags(topology);
    ASSERT_EQ(taken.count(*tags), 0U) << "turn " << turn;
    if (turn % 5 != 1) continue;
    taken.insert(*tags);
    if (topology->rank() == turn % ranks()) held.push_back(tags);
    if (taken.size() == blocks) break;
  }
  ASSERT_EQ(taken.size(), std::size_t{blocks});
  EXPECT_THROW(new_tags(topology), SharedFailure);
  held.clear();
  EXPECT_NO_THROW(new_tags(topology));
}

}  // namespace
}  // namespace nap::test
