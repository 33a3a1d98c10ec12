#include "petsc/mat/sweep/preconditioners.hpp"

namespace nap::test {
namespace {

struct Smoothed {
  Held<Vec> x;
  PetscLogDouble flops = 0;
  int products = 0;
  /// Whether the updates that follow a product were logged as part of it.
  bool was_fused = false;
};

/// A solver that has a monitor is left to PETSc.
Smoothed smooth(Mat A, bool from_zero, bool has_monitor) {
  Smoothed result{random_vector(A, false, 1)};
  const Held<Vec> b = random_vector(A, true, 2);
  Held<KSP> ksp;
  MUST(KSPCreate(PETSC_COMM_WORLD, &ksp));
  MUST(KSPSetOperators(ksp, A, A));
  MUST(KSPSetInitialGuessNonzero(ksp, from_zero ? PETSC_FALSE : PETSC_TRUE));
  if (has_monitor)
    MUST(KSPMonitorSet(
        ksp, [](KSP, PetscInt, PetscReal, void *) { return PetscErrorCode{}; }, nullptr, nullptr));
  MUST(KSPSetFromOptions(ksp));
  MUST(KSPSolve(ksp, b, result.x));
  PetscLogDouble before = 0;
  const PetscEventPerfInfo products = logged("MatMult"), updates = logged("VecAYPX");
  MUST(PetscGetFlops(&before));
  MUST(KSPSolve(ksp, b, result.x));
  MUST(PetscGetFlops(&result.flops));
  result.flops -= before;
  result.products = logged("MatMult").count - products.count;
  // A rank without rows logs no flops either way.
  int was_fused = logged("VecAYPX").flops == updates.flops && logged("VecAYPX").count > updates.count ? 1 : 0;
  MPI_Allreduce(MPI_IN_PLACE, &was_fused, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD);
  result.was_fused = was_fused != 0;
  return result;
}

void expect_same_fused(Mat A, const std::string &settings, bool is_fused = true) {
  SCOPED_TRACE(settings);
  const Options options("-ksp_norm_type none -ksp_max_it 3 -ksp_chebyshev_eigenvalues 0.2,1.9 " + settings);
  for (const bool from_zero : {true, false}) {
    const Smoothed fused = smooth(A, from_zero, false), plain = smooth(A, from_zero, true);
    EXPECT_TRUE(same_bits(fused.x, plain.x));
    EXPECT_EQ(fused.flops, plain.flops);
    EXPECT_EQ(fused.products, plain.products);
    EXPECT_EQ(fused.was_fused, is_fused && !PetscDefined(USE_COMPLEX) && !PetscDefined(USE_DEBUG));
  }
}

TEST(Smoothers, KeepTheBitsAndFlopsUnderEveryKernelAndRoute) {
  for (const char *choice : {"-mat_nap_kernel in_place", "-mat_nap_kernel sliced -mat_nap_strategy three_step",
                             "-mat_nap_kernel sliced -mat_nap_strategy standard"}) {
    const Options forced(choice);
    const Held<Mat> A = random_matrix(MATMPIAIJNAP, {5, true, false, 60, 1200});
    for (const char *method : {"-ksp_type chebyshev -pc_type jacobi", "-ksp_type chebyshev -pc_type sor",
                               "-ksp_type chebyshev -pc_type bjacobi", "-ksp_type richardson -pc_type jacobi"})
      expect_same_fused(A, method);
  }
}

TEST(Smoothers, KeepTheBitsBesideRanksWithoutRows) {
  const Options forced("-mat_nap_kernel sliced -mat_nap_strategy three_step");
  int is_empty = 0;
  for (std::uint64_t seed = 1; seed < 7; ++seed) {
    const Held<Mat> A = random_matrix(MATMPIAIJNAP, {seed, true, true});
    PetscInt rows = 0;
    MUST(MatGetLocalSize(A, &rows, nullptr));
    is_empty |= rows == 0 ? 1 : 0;
    for (const char *preconditioner : {"jacobi", "sor"})
      expect_same_fused(A, std::string("-ksp_type chebyshev -pc_type ") + preconditioner);
  }
  MPI_Allreduce(MPI_IN_PLACE, &is_empty, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD);
  EXPECT_EQ(is_empty, world_size() > 1 ? 1 : 0);
}

TEST(Smoothers, AreFusedByDefaultOnlyOnALargeMatrix) {
  const std::string method = "-ksp_type chebyshev -pc_type jacobi";
  expect_same_fused(laplacian(MATMPIAIJNAP, 30), method, false);
  // Long enough to pause, and to get its copy on the way.
  const Held<Mat> A = laplacian(MATMPIAIJNAP, static_cast<PetscInt>(std::sqrt(45000 * world_size())));
  expect_same_fused(A, method + " -ksp_max_it 30");
}

TEST(Smoothers, LeaveTheProgramsProductToIt) {
  const Options forced("-mat_nap_kernel in_place");
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 30);
  PetscErrorCode (*const identity)(Mat, Vec, Vec) = [](Mat, Vec x, Vec y) { return VecCopy(x, y); };
  MUST(MatSetOperation(A, MATOP_MULT, reinterpret_cast<Untyped>(identity)));
  expect_same_fused(A, "-ksp_type chebyshev -pc_type jacobi", false);
}

}  // namespace
}  // namespace nap::test
