// Under -nap, the gathers and reductions of PETSc's set-up go by node.
#include <petscmatcoarsen.h>

#include "petsc/network.hpp"

namespace nap::test {
namespace {

class SetUpCalls : public SlowNetwork {
 protected:
  /// The ranks of a communicator agree on that at its first node-aware matrix.
  void agree() const {
    const Options options("-nap");
    for (int i = 0; i < 4; ++i) random_matrix(MATMPIAIJ, {}, comm_);
  }
};

TEST_F(SetUpCalls, LayoutsAndIndexSetsMakeNoCallOnAllRanks) {
  const auto gather = [&] {
    Held<Vec> x;
    Held<IS> mine, all;
    const PetscInt *ranges = nullptr;
    PetscBool is_whole = PETSC_FALSE;
    PetscInt first = 0;
    MUST(VecCreateMPI(comm_, rank(), PETSC_DETERMINE, &x));
    MUST(VecGetOwnershipRanges(x, &ranges));
    for (int other = 0; other <= world_size(); ++other) EXPECT_EQ(ranges[other], other * (other - 1) / 2);
    MUST(ISCreateGeneral(comm_, rank(), std::vector<PetscInt>(world_size(), rank()).data(), PETSC_COPY_VALUES, &mine));
    MUST(ISAllGather(mine, &all));
    MUST(ISSorted(all, &is_whole));
    MUST(ISLocate(all, 1, &first));
    EXPECT_TRUE(is_whole && first == 0);
  };
  random_matrix(MATMPIAIJNAP, {}, comm_);
  EXPECT_GE(seen_in(gather).collective_calls, 3 * world_size()) << "under the type alone";
  agree();
  EXPECT_EQ(seen_in(gather).collective_calls, 0);
}

TEST_F(SetUpCalls, TheRootOfABroadcastGoesOnAlone) {
  agree();
  char text[64] = "";
  PetscBool found = PETSC_FALSE;
  OK(PetscSequentialPhaseBegin(comm_, 1));
  OK(PetscOptionsGetenv(comm_, "NAP_TEST_NODES", text, sizeof text, &found));
  OK(PetscSequentialPhaseEnd(comm_, 1));
  EXPECT_TRUE(found && text[0] == '0');
}

TEST_F(SetUpCalls, TheProgramsOwnMessagesAndCollectivesMayLieInBetween) {
  agree();
  const int next = (rank() + 1) % world_size(), previous = (rank() + world_size() - 1) % world_size();
  std::vector<int> sent(1 << 18, rank()), received(sent.size());
  const auto count = static_cast<int>(sent.size());
  int ranks = 1;
  MPI_Request requests[3];
  OK(MPI_Irecv(received.data(), count, MPI_INT, MPI_ANY_SOURCE, 0, comm_, &requests[0]));
  OK(MPI_Iallreduce(MPI_IN_PLACE, &ranks, 1, MPI_INT, MPI_SUM, comm_, &requests[1]));
  random_matrix(MATMPIAIJ, {}, comm_);
  OK(MPI_Isend(sent.data(), count, MPI_INT, next, 0, comm_, &requests[2]));
  // The first rank goes on only once its message has moved, while the others wait in our gather.
  if (rank() == 0) MUST(MPI_Wait(&requests[2], MPI_STATUS_IGNORE));
  Held<Vec> x;
  OK(VecCreateMPI(comm_, 1, PETSC_DETERMINE, &x));
  OK(MPI_Waitall(3, requests, MPI_STATUSES_IGNORE));
  EXPECT_EQ(received.back(), previous);
  EXPECT_EQ(ranks, world_size());
}

/// As PETSc prints them.
std::string aggregates_by_heavy_edges(MPI_Comm comm) {
  const Held<Mat> A = random_matrix(MATMPIAIJ, {3, true, false, 200}, comm);
  Held<Mat> transposed;
  Held<MatCoarsen> coarsener;
  MUST(MatTranspose(A, MAT_INITIAL_MATRIX, &transposed));
  MUST(MatAXPY(A, 1, transposed, DIFFERENT_NONZERO_PATTERN));
  MUST(MatCoarsenCreate(comm, &coarsener));
  MUST(MatCoarsenSetType(coarsener, MATCOARSENHEM));
  MUST(MatCoarsenSetAdjacency(coarsener, A));
  MUST(MatCoarsenSetStrictAggs(coarsener, PETSC_TRUE));
  MUST(MatCoarsenApply(coarsener));
  return printed([&](PetscViewer viewer) { return MatCoarsenView(coarsener, viewer); }, comm);
}

// Before PETSc 3.21 it waits for ever if a request arrives after the sum that follows it.
TEST_F(SetUpCalls, HeavyEdgeMatchingSeesEveryRequest) {
  agree();
  const std::string first = aggregates_by_heavy_edges(comm_);
  for (int repeat = 0; repeat < trials(20); ++repeat) EXPECT_EQ(aggregates_by_heavy_edges(comm_), first);
}

}  // namespace
}  // namespace nap::test
