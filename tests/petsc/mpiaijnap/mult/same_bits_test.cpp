// With default options, the same operands give the same bits from the first call to the last.
#include <petscksp.h>

#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

/// `operation(result)` must set all of its result.
template <class Operation>
void expect_one_result(const char *name, Mat A, Operation operation) {
  const Held<Vec> first = random_vector(A, true, 1);
  const Held<Vec> later = random_vector(A, true, 2);
  operation(first);
  for (int use = 2; use <= past_every_lazy_choice; ++use) {
    operation(later);
    ASSERT_TRUE(same_bits(later, first)) << name << ", use " << use;
  }
}

TEST(SameBits, InEveryOperationOfAMatrix) {
  const auto fresh = [] { return random_matrix(MATMPIAIJNAP, {7, true, false, 200}); };
  const Held<Vec> x = random_vector(fresh(), false, 3);
  const Held<Vec> b = random_vector(fresh(), false, 4);
  const auto check = [&](const char *name, auto operation) {
    const Held<Mat> A = fresh();
    expect_one_result(name, A, [&](Vec z) { MUST(operation(A, z)); });
    EXPECT_TRUE(info_of(A).settled) << name;
    return info_of(A).sliced_ranks;
  };
  EXPECT_GT(check("MatMult", [&](Mat A, Vec z) { return MatMult(A, x, z); }), 0);
  EXPECT_GT(check("MatMultAdd", [&](Mat A, Vec z) { return MatMultAdd(A, x, b, z); }), 0);
  EXPECT_GT(check("MatMultTranspose", [&](Mat A, Vec z) { return MatMultTranspose(A, x, z); }), 0);
  EXPECT_GT(check("MatMultTransposeAdd", [&](Mat A, Vec z) { return MatMultTransposeAdd(A, x, b, z); }), 0);
  check("MatResidual", [&](Mat A, Vec z) { return MatResidual(A, b, x, z); });
  check("MatSOR", [&](Mat A, Vec z) {
    return MatSOR(A, b, 1.1, static_cast<MatSORType>(SOR_LOCAL_SYMMETRIC_SWEEP | SOR_ZERO_INITIAL_GUESS), 0, 2, 1, z);
  });

  Held<Mat> B;
  PetscInt rows = 0;
  OK(VecGetLocalSize(x, &rows));
  OK(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, 3, nullptr, &B));
  OK(MatSetRandom(B, nullptr));
  for (const auto product : {MatMatMult, MatTransposeMatMult}) {
    if (world_size() == 1) break;  // The dense matrix is then sequential.
    Held<Mat> C;
    check("dense", [&](Mat A, Vec z) {
      MUST(product(A, B, C ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
      return MatGetColumnVector(C, z, 2);
    });
  }
}

TEST(SameBits, UnderTheEagerPolicyWhoseChoicesComeAtOnce) {
  const Held<Mat> patient = random_matrix(MATMPIAIJNAP, {7, true, false, 200, 100});
  const Options options("-nap_eager");
  const Held<Mat> eager = random_matrix(MATMPIAIJNAP, {7, true, false, 200, 100});
  const Held<Vec> b = random_vector(eager, true, 1),
                  solutions[] = {random_vector(eager, false, 2), random_vector(eager, false, 3)};
  for (Mat A : {+patient, +eager}) {
    multiply(A, past_eager_choices);
    EXPECT_EQ(info_of(A).sliced_ranks > 0, A == eager);
    Held<KSP> ksp;
    const Options solver("-ksp_max_it 14 -ksp_rtol 0 -ksp_atol 0 -pc_type none");
    OK(KSPCreate(PETSC_COMM_WORLD, &ksp));
    OK(KSPSetOperators(ksp, A, A));
    OK(KSPSetFromOptions(ksp));
    OK(KSPSolve(ksp, b, solutions[A == eager ? 1 : 0]));
    const MatNAPInfo info = info_of(A);
    const bool has_had_trial = contains(view_of(A), " took ");
    EXPECT_EQ(has_had_trial, A == eager && info.nodes > 1 && info.largest_node > 1) << view_of(A);
  }
  EXPECT_TRUE(same_bits(solutions[1], solutions[0]));
}

void set_up_multigrid(Held<PC> &pc, Mat A, Mat P) {
  MUST(PCCreate(PETSC_COMM_WORLD, &pc));
  MUST(PCSetOperators(pc, A, A));
  MUST(PCSetType(pc, PCMG));
  MUST(PCMGSetLevels(pc, 2, nullptr));
  MUST(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  MUST(PCMGSetInterpolation(pc, 1, P));
  const Options options("-mg_coarse_pc_type jacobi -mg_levels_pc_type jacobi");
  MUST(PCSetFromOptions(pc));
  MUST(PCSetUp(pc));
}

TEST(SameBits, InWhatIsDerivedFromAnInterpolationThatMultigridTakesOver) {
  if (world_size() == 1) GTEST_SKIP() << "needs two ranks";
  const Held<Mat> A = random_matrix(MATMPIAIJNAP), P = random_matrix(MATMPIAIJ);
  const auto results = [&] {
    std::vector<Held<Vec>> found;
    Held<Mat> made[4];
    MUST(MatTransposeMatMult(P, P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &made[0]));
    MUST(MatPtAP(A, P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &made[1]));
    MUST(MatTranspose(P, MAT_INITIAL_MATRIX, &made[2]));
    MUST(MatDuplicate(P, MAT_COPY_VALUES, &made[3]));
    MUST(MatAXPY(made[3], 0.3, made[2], DIFFERENT_NONZERO_PATTERN));
    const Held<Vec> x = random_vector(P, false, 1);
    for (Mat derived : made) MUST(MatMult(derived, x, found.emplace_back(random_vector(P, true, 2))));
    MUST(MatSOR(P, x, 1.1, SOR_LOCAL_SYMMETRIC_SWEEP, 0, 2, 1, found.emplace_back(random_vector(P, true, 2))));
    return found;
  };
  const auto before = results();
  Held<PC> pc;
  set_up_multigrid(pc, A, P);
  ASSERT_TRUE(node_aware(P));
  const auto after = results();
  for (std::size_t i = 0; i < before.size(); ++i) EXPECT_TRUE(same_bits(after[i], before[i])) << i;
}

TEST(SameBits, InAnInterpolationBeforeAndAfterMultigridTakesItOver) {
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 12);
  const Held<Mat> P = laplacian(MATMPIAIJ, 12);
  OK(MatSetOption(P, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  for (PetscInt column = 0; column < 144; ++column)
    OK(MatSetValue(P, 143 / world_size() * world_rank() + 1, column, 0.01, ADD_VALUES));
  assemble(P);
  const Held<Vec> x = random_vector(P, false, 1);
  Held<PC> pc;
  int use = 0;
  expect_one_result("restriction", P, [&](Vec z) {
    MUST(MatMultTranspose(P, x, z));
    if (++use == 2) set_up_multigrid(pc, A, P);
  });
  EXPECT_TRUE(node_aware(P));
}

}  // namespace
}  // namespace nap::test
