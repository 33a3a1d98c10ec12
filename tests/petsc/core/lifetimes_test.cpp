#include <fstream>

#include "petsc/fixture.hpp"
#include "support/failing_new.hpp"

namespace {

int communicators = 0;

}  // namespace

// MPI's profiling interface lets us count what the plugin holds.
#pragma GCC visibility push(default)
extern "C" {
int MPI_Comm_split(MPI_Comm comm, int color, int key, MPI_Comm *newcomm) {
  ++communicators;
  return PMPI_Comm_split(comm, color, key, newcomm);
}
int MPI_Comm_create(MPI_Comm comm, MPI_Group group, MPI_Comm *newcomm) {
  ++communicators;
  return PMPI_Comm_create(comm, group, newcomm);
}
}
#pragma GCC visibility pop

namespace nap::test {
namespace {

/// The bytes of shared memory that the plugin has mapped on this rank.
long shared_bytes() {
  std::ifstream maps("/proc/self/maps");
  long bytes = 0;
  for (std::string line; std::getline(maps, line);) {
    if (!contains(line, "/petscnap-")) continue;
    bytes += std::stol(line.substr(line.find('-') + 1), nullptr, 16) - std::stol(line, nullptr, 16);
  }
  return bytes;
}

Held<Mat> used_copy(Mat A) {
  Held<Mat> copy;
  MUST(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  multiply(copy, 1);
  return copy;
}

/// Until the matrix, in both directions, and the reductions have all the shared memory that they will take.
void warm_up(Mat A) {
  for (int turn = 0; turn < 20; ++turn) EXPECT_EQ(distance(used_copy(A), A), 0);
}

/// The arena shrinks when it is next used. It keeps one empty chunk.
long shared_bytes_after_use(Mat A) {
  MPI_Barrier(PETSC_COMM_WORLD);
  used_copy(A);
  return shared_bytes();
}

TEST(Lifetimes, ThousandsOfLiveMatricesShareOneTopology) {
  const Options options("-mat_nap_strategy three_step -mat_nap_kernel sliced");
  // Ranks in another order have a topology of their own, whose shared memory no other test has shaped.
  MPI_Comm reversed = MPI_COMM_NULL;
  MPI_Comm_split(PETSC_COMM_WORLD, 0, -world_rank(), &reversed);
  const int at_first = communicators;
  const long of_others = shared_bytes();
  {
    const Held<Mat> A = random_matrix(MATMPIAIJNAP, {1, true, false, 4, 8}, reversed);
    warm_up(A);
    ASSERT_GT(communicators, at_first) << "the counters are not in place";
    const int before = communicators;
    const long shared = shared_bytes() - of_others;
    ASSERT_GT(shared, 0);
    std::vector<Held<Mat>> matrices(3000);
    for (Held<Mat> &matrix : matrices) matrix = used_copy(A);
    EXPECT_EQ(communicators, before);
    EXPECT_LE(distance(matrices.front(), A), tolerance);
    // Destruction waits for nobody, so each rank can have its own order.
    std::shuffle(matrices.begin(), matrices.end(), std::mt19937_64(world_rank()));
    EXPECT_GT(shared_bytes() - of_others, 8 * shared);
    matrices.clear();
    EXPECT_LE(shared_bytes_after_use(A) - of_others, 2 * shared);
  }
  MPI_Comm_free(&reversed);
}

TEST(Lifetimes, CopiesOfACommunicatorNeedNoneOfOurs) {
  const Options options("-mat_nap_strategy three_step");
  const Held<Mat> A = random_matrix(MATMPIAIJNAP);
  warm_up(A);
  const int before = communicators;
  for (int cycle = 0; cycle < 5; ++cycle) {
    MPI_Comm copy = MPI_COMM_NULL;
    MPI_Comm_dup(PETSC_COMM_WORLD, &copy);
    multiply(random_matrix(MATMPIAIJNAP, {}, copy), 1);
    MPI_Comm_free(&copy);
  }
  EXPECT_EQ(communicators, before);
}

TEST(Lifetimes, CyclesOfCreationLeaveNothing) {
  const Options options("-mat_nap_strategy three_step -mat_nap_kernel sliced");
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 6);
  const auto petsc_bytes = [] {
    PetscLogDouble bytes = 0;
    MUST(PetscMallocGetCurrentUsage(&bytes));
    return bytes;
  };
  warm_up(A);
  used_copy(A);
  const int before = communicators;
  const long shared = shared_bytes();
  ASSERT_GT(shared, 0);
  const PetscLogDouble bytes = petsc_bytes();
  ASSERT_GT(bytes, 0) << "run with -malloc_dump";
  const long allocations = live_allocations();
  for (int cycle = 0; cycle < 5000; ++cycle) used_copy(A);
  EXPECT_EQ(communicators, before);
  EXPECT_EQ(shared_bytes(), shared);
  EXPECT_EQ(petsc_bytes(), bytes);
  EXPECT_LE(live_allocations(), allocations + 16);
}

TEST(Lifetimes, ProductsWithEverFewerColumnsHoldLittleAndGiveItBack) {
  const long before = shared_bytes_after_use(laplacian(MATMPIAIJNAP, 6));
  long shared = 0;
  for (const std::string settings : {"", "-mat_nap_strategy three_step", "", "-mat_nap_strategy three_step", ""}) {
    const Options options(settings);
    Held<Mat> A = random_matrix(MATMPIAIJNAP, {1, true, false, 300});
    PetscInt rows = 0;
    PetscInt64 widest = 0;
    OK(MatGetLocalSize(A, nullptr, &rows));
    for (PetscInt columns = 60; columns > 0; --columns) {
      Held<Mat> B, C;
      OK(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, columns, nullptr, &B));
      assemble(B);
      OK(MatMatMult(A, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
      if (widest == 0) widest = info_of(A).exchange_bytes;
      EXPECT_LE(info_of(A).exchange_bytes, 4 * widest);
    }
    EXPECT_LT(info_of(A).exchange_bytes, widest);
    A = {};
    shared = std::max(shared, shared_bytes_after_use(laplacian(MATMPIAIJNAP, 6)));
  }
  EXPECT_LE(shared, before + (1 << 20) * info_of(laplacian(MATMPIAIJNAP, 6)).largest_node);
}

TEST(Lifetimes, AChangeToAnotherTypeFreesTheStorageAtOnce) {
  for (const MatType type : {MATMPIAIJ, MATMPIAIJNAP}) {
    PetscLogDouble bytes[3] = {};
    OK(PetscMallocGetCurrentUsage(&bytes[0]));
    const Held<Mat> A = laplacian(type, 200, type != std::string(MATMPIAIJ));
    OK(PetscMallocGetCurrentUsage(&bytes[1]));
    OK(MatSetType(A, MATSHELL));
    OK(PetscMallocGetCurrentUsage(&bytes[2]));
    EXPECT_LT(bytes[2] - bytes[0], (bytes[1] - bytes[0]) / 10) << type;
  }
}

TEST(Lifetimes, MatricesOutliveOverlappingSubcommunicators) {
  const Options options("-mat_nap_strategy three_step");
  std::vector<Held<Mat>> matrices;
  for (int cycle = 0; cycle < 6; ++cycle) {
    MPI_Comm part = MPI_COMM_NULL;
    MPI_Comm_split(PETSC_COMM_WORLD, (world_rank() + cycle) / 3, -world_rank(), &part);
    // Newer PETSc makes a matrix's vectors on the very handle that the matrix was given, so that must be one it keeps.
    MPI_Comm kept = MPI_COMM_NULL;
    OK(PetscCommDuplicate(part, &kept, nullptr));
    matrices.push_back(random_matrix(MATMPIAIJ, {}, kept));
    matrices.push_back(random_matrix(MATMPIAIJNAP, {}, kept));
    multiply(matrices.back(), 1);
    OK(PetscCommDestroy(&kept));
    MPI_Comm_free(&part);
  }
  for (std::size_t i = 0; i < matrices.size(); i += 2) EXPECT_LE(distance(matrices[i + 1], matrices[i]), tolerance);
}

}  // namespace
}  // namespace nap::test
