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

TEST(Topology, ServesEveryCommunicatorOverTheSameRanks) {
  const auto first = new_world();
  Comm copy, reversed;
  MPI_Comm_dup(MPI_COMM_WORLD, copy.out());
  MPI_Comm_split(MPI_COMM_WORLD, 0, -first->rank(), reversed.out());
  const TopologyOptions options{Domain::node, static_cast<int>(setting("NAP_TEST_RANKS_PER_NODE", 0))};
  EXPECT_EQ(Topology::of(copy, options), first);
  EXPECT_EQ(Topology::of(reversed, options) == first, ranks() == 1);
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
