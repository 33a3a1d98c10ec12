#include "petsc/fixture.hpp"
#include "support/failing_new.hpp"

namespace {

int communicators = 0;
int windows = 0;

}  // namespace

// MPI's profiling interface lets us count what the plugin holds.
#pragma GCC visibility push(default)
extern "C" {
int MPI_Comm_split(MPI_Comm comm, int color, int key, MPI_Comm *newcomm) {
  ++communicators;
  return PMPI_Comm_split(comm, color, key, newcomm);
}
int MPI_Win_allocate_shared(MPI_Aint size, int disp_unit, MPI_Info info, MPI_Comm comm, void *baseptr, MPI_Win *win) {
  ++windows;
  return PMPI_Win_allocate_shared(size, disp_unit, info, comm, baseptr, win);
}
}
#pragma GCC visibility pop

namespace nap::test {
namespace {

Held<Mat> used_copy(Mat A) {
  Held<Mat> copy;
  MUST(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  multiply(copy, 1);
  return copy;
}

TEST(Lifetimes, ThousandsOfLiveMatricesShareOneTopologyAndAFewWindows) {
  const Options options("-mat_nap_strategy three_step -mat_nap_kernel sliced");
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 6);
  multiply(A, 1);
  ASSERT_GT(communicators, 0) << "the counters are not in place";
  const int before[] = {communicators, windows};
  std::vector<Held<Mat>> matrices(3000);
  for (Held<Mat> &matrix : matrices) matrix = used_copy(A);
  EXPECT_EQ(communicators, before[0]);
  EXPECT_LE(windows, before[1] + 12);
  EXPECT_LE(distance(matrices.front(), A), tolerance);
  // Destruction waits for nobody, so each rank can have its own order.
  std::shuffle(matrices.begin(), matrices.end(), std::mt19937_64(world_rank()));
}

TEST(Lifetimes, CyclesOfCreationLeaveNothing) {
  const Options options("-mat_nap_strategy three_step -mat_nap_kernel sliced");
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 6);
  const auto petsc_bytes = [] {
    PetscLogDouble bytes = 0;
    MUST(PetscMallocGetCurrentUsage(&bytes));
    return bytes;
  };
  used_copy(A);
  const int before[] = {communicators, windows};
  const PetscLogDouble bytes = petsc_bytes();
  ASSERT_GT(bytes, 0) << "run with -malloc_dump";
  long fewest[2] = {LONG_MAX, LONG_MAX};
  for (int cycle = 0; cycle < 5000; ++cycle) {
    used_copy(A);
    // The arena notes blocks until it next looks for unused ones, so we compare the low points of the two halves.
    fewest[cycle / 2500] = std::min(fewest[cycle / 2500], live_allocations());
  }
  EXPECT_EQ(communicators, before[0]);
  EXPECT_EQ(windows, before[1]);
  EXPECT_EQ(petsc_bytes(), bytes);
  EXPECT_LE(fewest[1], fewest[0] + 16);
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
