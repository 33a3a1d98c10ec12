#include "comm/collective/reducer.hpp"

#include <sys/resource.h>

#include "comm/exchange/trial.hpp"
#include "comm/node/tree.hpp"
#include "support/failing_new.hpp"

namespace nap::test {
namespace {

struct Fresh {
  Fresh() {
    new_world();
    MPI_Comm_dup(MPI_COMM_WORLD, comm.out());
  }
  Reducer &attach() const { return Reducer::attach(comm, world()); }
  Comm comm;
};

std::vector<double> summed(Reducer &reducer, int count, int turn) {
  std::vector<double> values(count);
  for (int i = 0; i < count; ++i) values[i] = value_of(world()->rank(), i, turn);
  reducer.allreduce(values.data(), count, sum_of<double>(MPI_DOUBLE));
  return values;
}

TEST(Reducer, OfOneCopyOfTheWorldServesLaterOnesAndOutlastsIt) {
  Reducer::forget_all();
  Comm later, reversed;
  MPI_Comm_dup(MPI_COMM_WORLD, later.out());
  EXPECT_EQ(Reducer::share_with_world(later), nullptr);
  const Reducer *const first = &Fresh().attach();
  Topology::forget(MPI_COMM_WORLD);
  MPI_Comm_split(MPI_COMM_WORLD, 0, -world()->rank(), reversed.out());
  EXPECT_EQ(Reducer::share_with_world(reversed) == first, ranks() == 1);
  ASSERT_EQ(Reducer::share_with_world(later), first);
  ASSERT_EQ(Reducer::find(later), first);
  double sum = 1;
  Reducer::find(later)->allreduce(&sum, 1, sum_of<double>(MPI_DOUBLE));
  EXPECT_EQ(sum, ranks());
  Reducer::forget_all();
  EXPECT_EQ(Reducer::find(later), nullptr);
}

TEST(Reducer, SumsEachNodeInOrderWithTheSameBitsOnAllRanksBeforeAndAfterSharing) {
  for (const int count : {1, 31, 600}) {
    const Fresh fresh;
    const Layout &layout = world()->layout();
    Reducer &reducer = fresh.attach();
    const std::vector<double> first = summed(reducer, count, 0);
    EXPECT_FALSE(reducer.is_shared());
    for (int i = 0; i < count; ++i) {
      double total = 0;
      for (int node = 0; node < layout.nodes(); ++node) {
        double sum = 0;
        for (int first = 0; first < layout.node_size(node); first += tree_width) {
          double part = 0;
          for (int p = first; p < std::min(first + tree_width, layout.node_size(node)); ++p)
            part += value_of(layout.rank_at(node, p), i, 0);
          sum += part;
        }
        total += sum;
      }
      // The order among more than two nodes is MPI's.
      ASSERT_NEAR(first[i], total, layout.nodes() > 2 ? 1e-11 : 0);
    }
    std::vector<double> on_first_rank = first;
    MPI_Bcast(on_first_rank.data(), count, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    EXPECT_EQ(first, on_first_rank);
    for (int turn = 1; turn < 20; ++turn) {
      ASSERT_NE(summed(reducer, count, turn), first);
      ASSERT_EQ(summed(reducer, count, 0), first) << "turn " << turn;
    }
    EXPECT_EQ(reducer.is_shared(), world()->node_size() > 1);
  }
  new_world();
  EXPECT_EQ(Segment::mapped_count(), 0U);
}

TEST(NodeTree, ReachesEveryRankOnceInOrderAndNobodyHearsFromMany) {
  for (const int size : {1, 2, 8, 9, 64, 65, 128, 600}) {
    int next = 0;
    const std::function<void(int)> visit = [&](int position) {
      int children = 0;
      ASSERT_EQ(position, next++);
      for_each_child(position, size, [&](int child) {
        EXPECT_EQ(parent_of(child), position);
        ++children;
        visit(child);
      });
      EXPECT_LE(children, 3 * tree_width);
    };
    visit(0);
    EXPECT_EQ(next, size);
  }
}

TEST(Reducer, KeepsTheProgramsMessagesMovingWhileItWaits) {
  const Fresh fresh;
  Reducer &reducer = fresh.attach();
  std::vector<char> message(1 << 20);
  for (int turn = 0; turn < 24; ++turn) {
    MPI_Request request = MPI_REQUEST_NULL;
    const int size = static_cast<int>(message.size());
    if (world()->rank() == 1) MPI_Isend(message.data(), size, MPI_CHAR, 0, 0, MPI_COMM_WORLD, &request);
    if (world()->rank() == 0 && ranks() > 1)
      MPI_Recv(message.data(), size, MPI_CHAR, 1, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    int largest = world()->rank() + turn;
    reducer.allreduce(&largest, 1, {MPI_INT, MPI_MAX, sizeof(int)});
    ASSERT_EQ(largest, ranks() - 1 + turn);
    MPI_Wait(&request, MPI_STATUS_IGNORE);  // NOLINT(clang-analyzer-optin.mpi.MPI-Checker): a null request is allowed
  }
}

TEST(Reducer, ANodeWithoutSharedMemoryKeepsItsBits) {
  const Fresh fresh;
  Reducer &reducer = fresh.attach();
  const std::vector<double> first = summed(reducer, 3, 0);
  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{1000, before.rlim_max};
  if (world()->rank() == 0) setrlimit(RLIMIT_FSIZE, &small);
  for (int turn = 0; turn < 30; ++turn) EXPECT_EQ(summed(reducer, 3, 0), first);
  setrlimit(RLIMIT_FSIZE, &before);
  EXPECT_EQ(reducer.fallback() != nullptr, world()->is_on_node(0) && world()->node_size() > 1);
}

TEST(Reducer, AnyAllocationMayFailOnOneRank) {
  const bool is_victim = world()->rank() == 0;
  int failures = 0;
  for (bool failed = true; failed; failures += failed ? 1 : 0) {
    const Fresh fresh;
    bool refused = false;
    double total = ranks();
    {
      const FailingAllocation failing(is_victim ? failures + 1 : 0);
      try {
        Reducer &reducer = fresh.attach();
        for (int turn = 0; turn < 20; ++turn) reducer.allreduce(&(total = 1), 1, sum_of<double>(MPI_DOUBLE));
      } catch (const SharedFailure &) {
        refused = true;
      }
      failed = is_victim && FailingAllocation::has_failed();
    }
    failed = count_ranks(failed) > 0;
    ASSERT_EQ(count_ranks(refused) % ranks(), 0);
    ASSERT_EQ(total, ranks());
  }
  EXPECT_GE(failures, world()->layout().node_size(0) > 1 ? 2 : 1);
}

}  // namespace
}  // namespace nap::test
