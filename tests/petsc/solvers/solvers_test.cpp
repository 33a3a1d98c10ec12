#include <petscdmda.h>
#include <petscts.h>

#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

struct Outcome {
  Held<Vec> solution;
  PetscInt iterations = 0;
};

class Solvers : public TypeOrReplace {
 protected:
  /// `solve` is given the matrix type.
  template <class Solve>
  static void expect_as_stock(const std::string &settings, Solve solve) {
    SCOPED_TRACE(settings);
    const Options options(settings);
    const Outcome expected = as_stock([&] { return solve(MATMPIAIJ); });
    const int before = logged("NAPExchangeBegin").count;
    const Outcome found = solve(type());
    EXPECT_GT(found.iterations, 0);
    EXPECT_EQ(found.iterations, expected.iterations);
    EXPECT_LE(distance(found.solution, expected.solution), 1e-9);
    EXPECT_GT(logged("NAPExchangeBegin").count, before);
  }
};
INSTANTIATE_TEST_SUITE_P(Both, Solvers, all_ways_in(), name_of_way);

/// Under multigrid, every operator and transfer must be node-aware if the finest operator is.
void check_levels(KSP ksp, Mat finest) {
  PC pc = nullptr;
  PetscBool multigrid = PETSC_FALSE;
  PetscInt levels = 0;
  MUST(KSPGetPC(ksp, &pc));
  MUST(PetscObjectTypeCompareAny(reinterpret_cast<PetscObject>(pc), &multigrid, PCMG, PCGAMG, PCHMG, ""));
  if (!multigrid) return;
  MUST(PCMGGetLevels(pc, &levels));
  EXPECT_GE(levels, 3);
  for (PetscInt level = 0; level < levels; ++level) {
    KSP smoother = nullptr;
    Mat parts[3] = {};
    MUST(PCMGGetSmoother(pc, level, &smoother));
    MUST(KSPGetOperators(smoother, nullptr, &parts[0]));
    if (level > 0) MUST(PCMGGetInterpolation(pc, level, &parts[1]));
    if (level > 0) MUST(PCMGGetRestriction(pc, level, &parts[2]));
    for (Mat part : parts) {
      if (!part) continue;
      const int before = logged("NAPExchangeBegin").count;
      multiply(part, 1);
      EXPECT_EQ(logged("NAPExchangeBegin").count - before, node_aware(finest) ? 1 : 0) << "level " << level;
    }
  }
}

Outcome solve_laplacian(MatType type) {
  const Held<Mat> A = laplacian(type, 36);
  Outcome outcome{random_vector(A, false, 1)};
  Held<KSP> ksp;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  MUST(KSPCreate(PETSC_COMM_WORLD, &ksp));
  MUST(KSPSetOperators(ksp, A, A));
  MUST(KSPSetFromOptions(ksp));
  MUST(KSPSolve(ksp, random_vector(A, true, 2), outcome.solution));
  MUST(KSPGetIterationNumber(ksp, &outcome.iterations));
  MUST(KSPGetConvergedReason(ksp, &reason));
  EXPECT_GT(reason, 0);
  check_levels(ksp, A);
  return outcome;
}

TEST_P(Solvers, PreconditionersTakeStocksIterations) {
  std::vector<std::string> cases{
      "-ksp_type cg -pc_type jacobi -ksp_rtol 1e-2",
      "-ksp_type bicg -pc_type bjacobi",
      "-pc_type asm",
      "-pc_type sor -pc_sor_its 2",
      "-pc_type gamg -mg_levels_pc_type sor -pc_gamg_coarse_eq_limit 20",
      "-pc_type gamg -mat_coarsen_type hem -pc_gamg_coarse_eq_limit 20",
  };
  // Stock debugging builds of PETSc 3.25 cannot set up classical GAMG twice.
  if (!PetscDefined(USE_DEBUG)) cases.emplace_back("-pc_type gamg -pc_gamg_type classical -pc_gamg_coarse_eq_limit 20");
  if (1296 % (2 * world_size()) == 0) cases.emplace_back("-pc_type fieldsplit -pc_fieldsplit_block_size 2");
#if defined(PETSC_HAVE_HYPRE)
  cases.emplace_back("-pc_type hypre");
  cases.emplace_back("-pc_type hmg -hmg_inner_pc_type hypre -mg_levels_ksp_type richardson -mg_levels_pc_type sor");
#endif
#if defined(PETSC_HAVE_MUMPS)
  cases.emplace_back("-pc_type lu -pc_factor_mat_solver_type mumps -ksp_pc_side right");
#endif
#if !defined(PETSC_USE_COMPLEX) && !defined(PETSC_USE_64BIT_INDICES)
  const bool power_of_two = (world_size() & (world_size() - 1)) == 0;
  if (power_of_two) cases.emplace_back("-pc_type tfs -ksp_pc_side right");
#endif
  for (const std::string &settings : cases) expect_as_stock(settings, solve_laplacian);
}

// The reaction-diffusion equation u' = laplacian(u) - u^3 + k, for the k-th unknown of each point of a grid.

PetscErrorCode rate(DMDALocalInfo *grid, PetscScalar **u, PetscScalar **f, void * /*context*/) {
  const PetscInt unknowns = grid->dof;
  const auto at = [&](PetscInt i, PetscInt j) {
    return i < 0 || j < 0 || i >= grid->mx * unknowns || j >= grid->my ? PetscScalar{} : u[j][i];
  };
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; ++j) {
    for (PetscInt i = grid->xs * unknowns; i < (grid->xs + grid->xm) * unknowns; ++i) {
      const PetscScalar around = at(i - unknowns, j) + at(i + unknowns, j) + at(i, j - 1) + at(i, j + 1);
      f[j][i] = around - u[j][i] * (4.0 + u[j][i] * u[j][i]) + static_cast<PetscReal>(1 + i % unknowns);
    }
  }
  return {};
}

PetscErrorCode timed_rate(DMDALocalInfo *grid, PetscReal /*time*/, void *u, void *f, void *context) {
  return rate(grid, static_cast<PetscScalar **>(u), static_cast<PetscScalar **>(f), context);
}

Held<DM> make_grid(MatType type, Outcome &outcome) {
  Held<DM> grid;
  PetscInt unknowns = 1;
  MUST(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 25, 25, PETSC_DECIDE,
                    PETSC_DECIDE, 1, 1, nullptr, nullptr, &grid));
  PetscBool by_option = PETSC_FALSE;
  MUST(PetscOptionsHasName(nullptr, nullptr, "-only_mat_type", &by_option));
  MUST(by_option ? PetscOptionsSetValue(nullptr, "-mat_type", type) : DMSetMatType(grid, type));
  MUST(PetscOptionsGetInt(nullptr, nullptr, "-unknowns", &unknowns, nullptr));
  MUST(DMDASetDof(grid, unknowns));
  MUST(DMSetUp(grid));
  MUST(DMCreateGlobalVector(grid, &outcome.solution));
  MUST(VecSet(outcome.solution, 0.5));
  return grid;
}

TEST_P(Solvers, NewtonWithGeometricMultigrid) {
  const auto solve = [](MatType type) {
    Outcome outcome;
    const Held<DM> grid = make_grid(type, outcome);
    Held<SNES> snes;
    KSP ksp = nullptr;
    Mat jacobian = nullptr;
    const auto untyped_rate = [](DMDALocalInfo *info, void *u, void *f, void *context) {
      return timed_rate(info, 0, u, f, context);
    };
    MUST(DMDASNESSetFunctionLocal(grid, INSERT_VALUES, untyped_rate, nullptr));
    MUST(SNESCreate(PETSC_COMM_WORLD, &snes));
    MUST(SNESSetDM(snes, grid));
    MUST(SNESSetFromOptions(snes));
    MUST(SNESSolve(snes, nullptr, outcome.solution));
    MUST(SNESGetLinearSolveIterations(snes, &outcome.iterations));
    MUST(SNESGetKSP(snes, &ksp));
    MUST(SNESGetJacobian(snes, &jacobian, nullptr, nullptr, nullptr));
    check_levels(ksp, jacobian);
    return outcome;
  };
  if (world_size() == 1) GTEST_SKIP() << "a DMDA on one rank interpolates with seqaij";
  for (const std::string variant :
       {"", "-pc_mg_galerkin", "-unknowns 2 -only_mat_type", "-unknowns 2 -pc_mg_galerkin"}) {
    expect_as_stock("-pc_type mg -pc_mg_levels 3 " + variant, solve);
  }
}

TEST_P(Solvers, GridsInterpolateAllUnknownsInOneExchange) {
  if (world_size() == 1) GTEST_SKIP() << "a DMDA on one rank interpolates with seqaij";
  const Options options("-unknowns 3");
  const auto interpolation = [](MatType name) {
    Outcome unused;
    const Held<DM> coarse = make_grid(name, unused);
    Held<DM> fine;
    Held<Mat> result;
    MUST(DMRefine(coarse, PETSC_COMM_WORLD, &fine));
    MUST(DMCreateInterpolation(coarse, fine, &result, nullptr));
    return result;
  };
  const Held<Mat> expected = as_stock([&] { return interpolation(MATMPIAIJ); });
  const Held<Mat> found = interpolation(type());
  const int before = logged("NAPExchangeBegin").count;
  EXPECT_EQ(type_of(found), MATMPIMAIJ);
  EXPECT_LE(distance(found, expected), tolerance);
  EXPECT_EQ(logged("NAPExchangeBegin").count - before, 6);
}

TEST_P(Solvers, ImplicitTimeStepping) {
  expect_as_stock("-ts_type beuler -ts_dt 0.5 -ts_max_steps 5 -ts_exact_final_time stepover -pc_type jacobi",
                  [](MatType type) {
                    Outcome outcome;
                    const Held<DM> grid = make_grid(type, outcome);
                    Held<TS> ts;
                    MUST(DMDATSSetRHSFunctionLocal(grid, INSERT_VALUES, timed_rate, nullptr));
                    MUST(TSCreate(PETSC_COMM_WORLD, &ts));
                    MUST(TSSetDM(ts, grid));
                    MUST(TSSetFromOptions(ts));
                    MUST(TSSolve(ts, outcome.solution));
                    MUST(TSGetKSPIterations(ts, &outcome.iterations));
                    return outcome;
                  });
}

#if defined(PETSC_HAVE_MUMPS)
TEST_P(Solvers, MumpsTakesSparseRightHandSides) {
  if (world_size() == 1) GTEST_SKIP() << "needs two ranks";
  const Held<Mat> A = laplacian(type(), 4);
  Held<Mat> factors[2], transposed_sides, sides, solutions;
  MatFactorInfo info;
  OK(MatFactorInfoInitialize(&info));
  OK(MatGetFactor(A, MATSOLVERMUMPS, MAT_FACTOR_LU, &factors[0]));
  OK(MatLUFactorSymbolic(factors[0], A, nullptr, nullptr, &info));
  OK(MatLUFactorNumeric(factors[0], A, &info));
  OK(MatGetFactor(A, MATSOLVERMUMPS, MAT_FACTOR_CHOLESKY, &factors[1]));
  OK(MatCholeskyFactorSymbolic(factors[1], A, nullptr, &info));
  OK(MatCholeskyFactorNumeric(factors[1], A, &info));
  OK(MatCreate(PETSC_COMM_WORLD, &transposed_sides));
  OK(MatSetSizes(transposed_sides, world_rank() == 0 ? 1 : 0, PETSC_DECIDE, 1, 16));
  OK(MatSetType(transposed_sides, type()));
  OK(MatSetUp(transposed_sides));
  OK(MatSetValue(transposed_sides, 0, 0, 1, INSERT_VALUES));
  assemble(transposed_sides);
  OK(MatCreateTranspose(transposed_sides, &sides));
  OK(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, world_rank() == 0 ? 1 : 0, 16, 1, nullptr, &solutions));
  assemble(solutions);
  const Held<Vec> first_unit = random_vector(A, true, 1);
  OK(VecSet(first_unit, 0));
  OK(VecSetValue(first_unit, 0, 1, INSERT_VALUES));
  OK(VecAssemblyBegin(first_unit));
  OK(VecAssemblyEnd(first_unit));
  for (Mat factor : factors) {
    for (const bool transposed : {false, true}) {
      const Held<Vec> x = random_vector(A, false, 1);
      const Held<Vec> b = random_vector(A, true, 1);
      OK(MatZeroEntries(solutions));
      OK(transposed ? MatMatTransposeSolve(factor, transposed_sides, solutions)
                    : MatMatSolve(factor, sides, solutions));
      OK(MatGetColumnVector(solutions, x, 0));
      OK(MatMult(A, x, b));
      EXPECT_LE(distance(b, first_unit), tolerance);
    }
  }
  EXPECT_EQ(type_of(transposed_sides), type());
  // MUMPS computes the entries of the inverse at the places of a square pattern.
  Held<Mat> inverse;
  OK(MatCreate(PETSC_COMM_WORLD, &inverse));
  OK(MatSetSizes(inverse, world_rank() == 0 ? 16 : 0, PETSC_DECIDE, 16, 16));
  OK(MatSetType(inverse, type()));
  OK(MatSetUp(inverse));
  if (world_rank() == 0) MUST(MatSetValue(inverse, 0, 0, 0, INSERT_VALUES));
  assemble(inverse);
  OK(MatMumpsGetInverseTranspose(factors[0], inverse));
  if (world_rank() != 0) return;
  PetscScalar corner[2] = {};
  OK(MatGetValue(inverse, 0, 0, &corner[0]));
  OK(MatGetValue(solutions, 0, 0, &corner[1]));
  EXPECT_LE(PetscAbsScalar(corner[0] - corner[1]), tolerance);
}
#endif

}  // namespace
}  // namespace nap::test
