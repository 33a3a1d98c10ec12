// With default options, the collective calls and the exchanges of PETSc's set-up go by node.
#include <petscdmplex.h>
#include <petscksp.h>
#include <petscmatcoarsen.h>

#include "petsc/network.hpp"

namespace nap::test {
namespace {

class SetUpCalls : public SlowNetwork {
 protected:
  /// A communicator is served from its first node-aware matrix on.
  void serve() const {
    for (int i = 0; i < 4; ++i) random_matrix(MATMPIAIJNAP, {}, comm_);
  }

  /// Every rank has a leaf on every rank, its own included.
  Held<PetscSF> full_forest() const {
    std::vector<PetscSFNode> roots(world_size());
    for (int other = 0; other < world_size(); ++other) roots[other] = {other, rank()};
    Held<PetscSF> sf;
    MUST(PetscSFCreate(comm_, &sf));
    MUST(PetscSFSetType(sf, PETSCSFBASIC));
    MUST(PetscSFSetGraph(sf, world_size(), world_size(), nullptr, PETSC_COPY_VALUES, roots.data(), PETSC_COPY_VALUES));
    return sf;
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
  EXPECT_GE(seen_in(gather).collective_calls, 4 * world_size());
  serve();
  EXPECT_EQ(seen_in(gather).collective_calls, 0);
}

TEST_F(SetUpCalls, AStarForestIsSetUpWithTwoMessagesForEachPairOfNodes) {
  const Held<PetscSF> older = full_forest();
  const Seen stock = seen_in([&] { MUST(PetscSFSetUp(full_forest())); });
  serve();
  const Held<PetscSF> sf = full_forest();
  const Seen seen = seen_in([&] { MUST(PetscSFSetUp(sf)); });
  EXPECT_EQ(seen.messages, 2 * pairs_of_nodes());
  EXPECT_LT(seen.messages, stock.messages);
  EXPECT_EQ(seen.collective_calls, 0);
  for (const PetscSF forest : {+sf, +older}) {
    std::vector<PetscInt> roots(world_size()), leaves(world_size());
    std::iota(roots.begin(), roots.end(), 100 * rank());
    OK(PetscSFBcastBegin(forest, MPIU_INT, roots.data(), leaves.data(), MPI_REPLACE));
    OK(PetscSFBcastEnd(forest, MPIU_INT, roots.data(), leaves.data(), MPI_REPLACE));
    for (int other = 0; other < world_size(); ++other) EXPECT_EQ(leaves[other], 100 * other + rank());
  }
}

TEST_F(SetUpCalls, TheProgramsOwnMessagesAndCollectivesMayLieInBetween) {
  serve();
  const int next = (rank() + 1) % world_size(), previous = (rank() + world_size() - 1) % world_size();
  std::vector<int> sent(1 << 18, rank()), received(sent.size());
  const auto count = static_cast<int>(sent.size());
  int ranks = 1;
  MPI_Request requests[3];
  OK(MPI_Irecv(received.data(), count, MPI_INT, MPI_ANY_SOURCE, 0, comm_, &requests[0]));
  OK(MPI_Iallreduce(MPI_IN_PLACE, &ranks, 1, MPI_INT, MPI_SUM, comm_, &requests[1]));
  OK(PetscSFSetUp(full_forest()));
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
std::string aggregates_by(MatCoarsenType type, MPI_Comm comm, const std::function<void(MatCoarsen)> &apply) {
  const Held<Mat> A = random_matrix(MATMPIAIJ, {3, true, false, 200}, comm);
  Held<Mat> transposed;
  Held<MatCoarsen> coarsener;
  MUST(MatTranspose(A, MAT_INITIAL_MATRIX, &transposed));
  MUST(MatAXPY(A, 1, transposed, DIFFERENT_NONZERO_PATTERN));
  MUST(MatCoarsenCreate(comm, &coarsener));
  MUST(MatCoarsenSetType(coarsener, type));
  MUST(MatCoarsenSetAdjacency(coarsener, A));
  MUST(MatCoarsenSetStrictAggs(coarsener, PETSC_TRUE));
  apply(coarsener);
  return printed([&](PetscViewer viewer) { return MatCoarsenView(coarsener, viewer); }, comm);
}

// Before PETSc 3.21 it waits for ever if a request arrives after the sum that follows it.
TEST_F(SetUpCalls, HeavyEdgeMatchingSeesEveryRequest) {
  serve();
  const auto aggregates = [&] {
    return aggregates_by(MATCOARSENHEM, comm_, [](MatCoarsen hem) { MUST(MatCoarsenApply(hem)); });
  };
  const std::string first = aggregates();
  for (int repeat = 0; repeat < trials(20); ++repeat) EXPECT_EQ(aggregates(), first);
}

TEST_F(SetUpCalls, TheCoarsenerFindsTheSameAggregatesWithFewerMessages) {
  const auto coarsen = [&](long *messages) {
    return aggregates_by(MATCOARSENMIS, comm_,
                         [&](MatCoarsen mis) { *messages = seen_in([&] { MUST(MatCoarsenApply(mis)); }).messages; });
  };
  long stock = 0, ours = 0;
  const std::string expected = coarsen(&stock);
  serve();
  EXPECT_EQ(coarsen(&ours), expected);
  EXPECT_LT(ours, stock);
  EXPECT_EQ(ours % pairs_of_nodes(), 0);
}

TEST_F(SetUpCalls, AMeshIsDistributedAlikeWithFewerMessages) {
  const auto distribute = [&](long *messages) {
    const Options options(
        "-dm_plex_simplex 0 -dm_plex_box_faces 6,6 -dm_distribute_overlap 1 -petscpartitioner_type simple");
    Held<DM> mesh;
    MUST(DMCreate(comm_, &mesh));
    MUST(DMSetType(mesh, DMPLEX));
    const Seen seen = seen_in([&] { MUST(DMSetFromOptions(mesh)); });
    // A collective call takes at least one message for each node but one.
    *messages = seen.messages + seen.collective_calls / world_size() * (nodes() - 1);
    MUST(PetscObjectSetName(mesh.object(), "mesh"));
    MUST(DMPlexCheckPointSF(mesh, nullptr, PETSC_FALSE));
    PetscSF sf = nullptr;
    MUST(DMGetPointSF(mesh, &sf));
    return printed([&](PetscViewer viewer) { return PetscSFView(sf, viewer); }, comm_) +
           printed([&](PetscViewer viewer) { return DMView(mesh, viewer); }, comm_);
  };
  long stock = 0, ours = 0;
  const std::string expected = distribute(&stock);
  serve();
  EXPECT_EQ(distribute(&ours), expected);
  EXPECT_LT(ours, stock);
}

TEST_F(SetUpCalls, PipelinedSolversReduceAmongOneRankOfEachNode) {
  const Held<Mat> A = random_matrix(MATMPIAIJNAP, {}, comm_);
  const auto solve = [&](const std::string &settings, Seen *seen) {
    const Options options("-pc_type jacobi -ksp_max_it 8 -ksp_rtol 0 " + settings);
    Held<KSP> ksp;
    Held<Vec> x = random_vector(A, false, 1);
    const Held<Vec> b = random_vector(A, true, 2);
    MUST(KSPCreate(comm_, &ksp));
    MUST(KSPSetOperators(ksp, A, A));
    MUST(KSPSetFromOptions(ksp));
    MUST(KSPSetUp(ksp));
    *seen = seen_in([&] { MUST(KSPSolve(ksp, b, x)); });
    return x;
  };
  for (const std::string method : {"pipecg", "groppcg", "pipecr", "pipebcgs"}) {
    Seen stock{}, ours{};
    const Held<Vec> first = solve("-ksp_type " + method, &ours);
    EXPECT_LE(distance(first, solve("-nap_vectors 0 -ksp_type " + method, &stock)), 1e-8) << method;
    EXPECT_TRUE(same_bits(first, solve("-ksp_type " + method, &ours))) << method;
    EXPECT_EQ(ours.collective_calls, 0) << method;
    EXPECT_GE(stock.collective_calls, 8 * world_size()) << method;
  }
}

TEST_F(SetUpCalls, AReusedSparseProductMakesNoReduction) {
  const Held<Mat> A = random_matrix(MATMPIAIJNAP, {}, comm_);
  for (const auto form : {MatMatMult, MatTransposeMatMult, MatPtAP}) {
    Held<Mat> C, expected;
    OK(form(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
    OK(MatScale(A, 2));
    assemble(A);
    EXPECT_EQ(seen_in([&] { MUST(form(A, A, MAT_REUSE_MATRIX, PETSC_DEFAULT, &C)); }).reductions, 0);
    OK(form(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &expected));
    EXPECT_EQ(distance(C, expected), 0);
  }
}

}  // namespace
}  // namespace nap::test
