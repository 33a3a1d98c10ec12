// The residual in one pass, and smoothers that run other code between their steps.
#include "petsc/sweeps/preconditioners.hpp"

namespace nap::test {
namespace {

/// Compares MatResidual with the two calls that it stands for, and returns whether it was made in one pass.
bool residual_takes_one_pass(Mat A) {
  const Held<Vec> x = random_vector(A, false, 1), b = random_vector(A, true, 2);
  const Held<Vec> found = random_vector(A, true, 3), expected = random_vector(A, true, 4);
  const int products = logged("MatMult").count, updates = logged("VecAYPX").count;
  const PetscLogDouble flops = flops_of([&] { MUST(MatResidual(A, b, x, found)); });
  EXPECT_EQ(logged("MatMult").count, products + 1);
  const bool took_one_pass = logged("VecAYPX").count == updates;
  const PetscLogDouble expected_flops = flops_of([&] {
    MUST(MatMult(A, x, expected));
    MUST(VecAYPX(expected, -1, b));
  });
  EXPECT_TRUE(same_bits(found, expected));
  EXPECT_EQ(flops, expected_flops);
  return took_one_pass;
}

TEST(Residuals, KeepTheBitsAndFlopsUnderEveryKernelAndRoute) {
  for (const std::string choice : {"-mat_nap_kernel in_place", "-mat_nap_kernel sliced -mat_nap_strategy three_step",
                                   "-mat_nap_kernel sliced -mat_nap_strategy standard", "-mat_nap_kernel csr"}) {
    const Options forced(choice);
    for (std::uint64_t seed = 1; seed < 7; ++seed) {
      const Held<Mat> A = random_matrix(MATMPIAIJNAP, {seed, seed % 2 == 0, true, 400});
      EXPECT_EQ(residual_takes_one_pass(A), !contains(choice, "csr")) << choice;
    }
  }
}

TEST(Residuals, KeepTheBitsOfAProductThatPausesAndGetsItsCopyOnTheWay) {
  const Held<Mat> A = laplacian(MATMPIAIJNAP, static_cast<PetscInt>(std::sqrt(45000 * world_size())));
  EXPECT_TRUE(residual_takes_one_pass(A));
  OK(MatNAPSetKernel(A, MAT_NAP_KERNEL_SLICED));
  EXPECT_TRUE(residual_takes_one_pass(A));
}

TEST(Residuals, LeaveTheProgramsProductToIt) {
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 30);
  PetscErrorCode (*const identity)(Mat, Vec, Vec) = [](Mat, Vec x, Vec y) { return VecCopy(x, y); };
  MUST(MatSetOperation(A, MATOP_MULT, reinterpret_cast<Untyped>(identity)));
  EXPECT_FALSE(residual_takes_one_pass(A));
}

/// Adds two terms, each in a vector that is gone when the smoother goes on.
PetscErrorCode diagonal_from_scratch_vectors(Mat /*shell*/, Vec diagonal) {
  MUST(VecSet(diagonal, 0));
  for (const PetscScalar term : {3.0, 2.0}) {
    Held<Vec> scratch;
    MUST(VecDuplicate(diagonal, &scratch));
    MUST(VecSet(scratch, term));
    MUST(VecAYPX(diagonal, 1, scratch));
  }
  return {};
}

Held<Vec> smoothed(const std::string &settings, bool has_own_diagonal) {
  const Options options("-ksp_norm_type none -ksp_max_it 4 -ksp_chebyshev_eigenvalues 0.2,1.9 " + settings);
  const Held<Mat> A = laplacian(MATMPIAIJ, static_cast<PetscInt>(std::sqrt(17000 * world_size())));
  Held<Vec> x = random_vector(A, false, 1);
  Held<Mat> shell;
  Held<KSP> ksp;
  PetscInt rows = 0;
  MUST(MatShift(A, 1));
  MUST(MatGetLocalSize(A, &rows, nullptr));
  MUST(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, nullptr, &shell));
  MUST(MatShellSetOperation(shell, MATOP_GET_DIAGONAL, reinterpret_cast<Untyped>(diagonal_from_scratch_vectors)));
  MUST(KSPCreate(PETSC_COMM_WORLD, &ksp));
  MUST(KSPSetOperators(ksp, A, has_own_diagonal ? shell : A));
  MUST(KSPSetFromOptions(ksp));
  MUST(KSPSolve(ksp, random_vector(A, true, 2), x));
  return x;
}

TEST(Smoothers, GiveStocksResultWhateverRunsBetweenTheirSteps) {
  std::vector<std::pair<std::string, bool>> cases{
      {"-ksp_type chebyshev -pc_type jacobi -pc_jacobi_type rowsum", false},
      {"-ksp_type richardson -pc_type jacobi", true},
      {"-ksp_type richardson -pc_type bjacobi -sub_ksp_type gmres -sub_ksp_max_it 2 -sub_pc_type jacobi "
       "-sub_ksp_initial_guess_nonzero",
       false}};
  if (PETSC_VERSION_GE(3, 21, 0))
    cases.emplace_back("-ksp_type richardson -pc_type jacobi -pc_jacobi_type rowl1", false);
  for (const auto &[settings, has_own_diagonal] : cases) {
    const Held<Vec> found = smoothed("-nap " + settings, has_own_diagonal);
    EXPECT_LE(distance(found, smoothed(settings, has_own_diagonal)), 1e-11) << settings;
  }
}

}  // namespace
}  // namespace nap::test
