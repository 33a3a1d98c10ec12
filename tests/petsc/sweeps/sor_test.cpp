// Relaxation.
#include "petsc/sweeps/preconditioners.hpp"

namespace nap::test {
namespace {

TEST_P(DropIn, RelaxesAsMpiaijDoesThroughOurExchange) {
  // Stock PETSc 3.18 has an Eisenstat sweep only for blocks of equal rows, and only with omega = 1.
  const auto blocked = [](MatType name) {
    const PetscScalar block[] = {2, 0.5, 0.25, 3};
    Held<Mat> kronecker;
    MUST(MatCreateKAIJ(laplacian(MATAIJ, 9), 2, 2, nullptr, block, &kronecker));
    return converted(converted(kronecker, MATAIJ), name);
  };
  const Held<Mat> matrices[] = {as_stock([&] { return blocked(MATMPIAIJ); }), blocked(type())};
  const Held<Vec> b = random_vector(matrices[0], true, 1);
  for (const int sweep :
       {SOR_LOCAL_FORWARD_SWEEP, SOR_LOCAL_BACKWARD_SWEEP, SOR_LOCAL_SYMMETRIC_SWEEP, SOR_EISENSTAT}) {
    for (const int guess : {0, static_cast<int>(SOR_ZERO_INITIAL_GUESS)}) {
      const Held<Vec> x[] = {random_vector(matrices[0], false, 2), random_vector(matrices[0], false, 2)};
      const int before = logged("NAPExchangeBegin").count;
      for (int i = 0; i < 2; ++i)
        OK(MatSOR(matrices[i], b, sweep == SOR_EISENSTAT ? 1 : 1.2, static_cast<MatSORType>(sweep | guess), 0, 3, 1,
                  x[i]));
      EXPECT_EQ(logged("NAPExchangeBegin").count - before, sweep == SOR_EISENSTAT ? 0 : guess != 0 ? 2 : 3);
      EXPECT_LE(distance(x[1], x[0]), tolerance) << sweep << " " << guess;
    }
  }
}

TEST(Sor, IsPetscsOperatorForEverySweep) {
  const Held<Mat> matrices[] = {grid_matrix(ample_side(), 1), grid_matrix(13, 3), grid_matrix(7, 7),
                                random_matrix(MATMPIAIJ, {1, true, false, 60, 2000})};
  for (const Held<Mat> &A : matrices) {
    for (const std::string sweep : {"forward", "backward", "symmetric"}) {
      for (const char *more : {"", "-pc_sor_omega 1.3", "-pc_sor_its 2 -pc_sor_lits 3",
                               "-pc_sor_omega 0.7 -pc_sor_diagonal_shift 0.5 -pc_sor_its 3"}) {
        for (const bool scheduled : {false, true}) {
          SCOPED_TRACE(sweep + " " + more);
          std::string options = scheduled ? "-mat_nap_sweeps scheduled " : "";
          const PreconditionerPair pair(A, options.append(more).append(" -pc_type sor -pc_sor_local_").append(sweep));
          EXPECT_LE(pair.difference(), tolerance);
          EXPECT_TRUE(contains(pair.view(), scheduled ? "sweeps: scheduled" : "sweeps: in place")) << pair.view();
        }
      }
    }
  }
}

TEST(Sor, TakesPetscsBranchForEveryShiftAndStateOfTheInodes) {
  const auto sweep = [](Mat A, PetscReal omega, PetscReal shift) {
    Held<Vec> x = random_vector(A, false, 2);
    MUST(MatSOR(A, random_vector(A, true, 1), omega, SOR_LOCAL_SYMMETRIC_SWEEP, shift, 2, 1, x));
    return x;
  };
  Held<Mat> pair[] = {grid_matrix(9, 3), converted(grid_matrix(9, 3), MATMPIAIJNAP)};
  const std::pair<const char *, void (*)(Held<Mat> &)> changes[] = {
      {"as assembled", [](Held<Mat> &) {}},
      {"switched off", [](Held<Mat> &A) { MUST(MatSetOption(A, MAT_USE_INODES, PETSC_FALSE)); }},
      {"copied", [](Held<Mat> &A) { A = converted(A, MATSAME); }},
      {"switched on", [](Held<Mat> &A) { MUST(MatSetOption(A, MAT_USE_INODES, PETSC_TRUE)); }},
      {"switched off and assembled", [](Held<Mat> &A) {
         MUST(MatSetOption(A, MAT_USE_INODES, PETSC_FALSE));
         set_first_diagonal(A, 19);
       }}};
  for (const auto &[name, change] : changes) {
    for (Held<Mat> &A : pair) change(A);
    for (const PetscReal omega : {1.0, 1.2}) {
      for (const PetscReal shift : {0.0, -5.0, 2.0})
        EXPECT_LE(distance(sweep(pair[1], omega, shift), sweep(pair[0], omega, shift)), tolerance)
            << name << ", " << omega << ", " << shift;
    }
  }
}

TEST_P(DropIn, RunsTheOperationsThatTheProgramGivesABlock) {
  static int calls;
  const auto smoother =
      +[](Mat, Vec, PetscReal, MatSORType, PetscReal, PetscInt, PetscInt, Vec x) { return ++calls, VecSet(x, 1); };
  const auto product = +[](Mat, Vec, Vec y) { return ++calls, VecZeroEntries(y); };
  const Held<Mat> A = ours();
  const Held<Vec> x = random_vector(A, false, 1), b = random_vector(A, true, 1);
  Mat block = nullptr;
  multiply(A, past_every_lazy_choice);
  OK(MatGetDiagonalBlock(A, &block));
  OK(MatSetOperation(block, MATOP_SOR, reinterpret_cast<Untyped>(smoother)));
  for (const MatOperation operation : {MATOP_MULT, MATOP_MULT_TRANSPOSE})
    OK(MatSetOperation(block, operation, reinterpret_cast<Untyped>(product)));
  calls = 0;
  OK(MatSOR(A, b, 1, SOR_LOCAL_FORWARD_SWEEP, 0, 2, 1, x));
  OK(MatMult(A, x, b));
  OK(MatMultTranspose(A, b, x));
  EXPECT_EQ(calls, 4);
}

TEST(Sor, KeepsItsBitsWhenTheScheduleArrives) {
  for (const PetscInt block : {1, 4}) {
    const PreconditionerPair pair(grid_matrix(std::max<PetscInt>(30, ample_side()), block), "-pc_type sor");
    for (int values = 0; values < 2; ++values) {
      const Held<Vec> first = pair.applied(1);
      EXPECT_TRUE(contains(pair.view(), values == 0 ? "sweeps: in place" : "sweeps: scheduled"));
      for (int use = 0; use < 60; ++use) ASSERT_TRUE(same_bits(pair.applied(1), first)) << use;
      EXPECT_TRUE(contains(pair.view(), "sweeps: scheduled"));
      EXPECT_LE(pair.difference(), tolerance);
      for (const int i : {0, 1}) OK(MatDiagonalScale(pair.matrix(i), random_vector(pair.matrix(0), true, 3), nullptr));
    }
  }
}

TEST(Sor, KeepsBothMethodsWhenOmegaAlternates) {
  const Held<Mat> stock = as_stock([] { return grid_matrix(ample_side(), 3); }), ours = copied_as(stock, MATMPIAIJNAP);
  const Held<Vec> b = random_vector(stock, true, 1),
                  x[] = {random_vector(stock, false, 2), random_vector(stock, false, 2)};
  const int schedules = logged("NAPSchedule").count;
  for (int use = 0; use < 140; ++use) {
    for (const int i : {0, 1})
      OK(MatSOR(i == 0 ? stock : ours, b, use % 2 == 0 ? 1 : 1.2, SOR_LOCAL_FORWARD_SWEEP, 0, 1, 1, x[i]));
  }
  EXPECT_LE(distance(x[1], x[0]), tolerance);
  EXPECT_EQ(logged("NAPSchedule").count, schedules + 2);
}

TEST(Sor, ReachesSubdomainsAndSmoothers) {
  for (const char *options : {"-pc_type bjacobi -sub_pc_type sor", "-pc_type asm -sub_pc_type sor",
                              "-pc_type mg -pc_mg_levels 1 -mg_levels_pc_type sor -mg_levels_ksp_type richardson"}) {
    const PreconditionerPair pair(grid_matrix(16, 2), options);
    EXPECT_LE(pair.difference(), tolerance) << options;
    EXPECT_TRUE(contains(pair.view(), "node-aware sweeps: in place")) << options;
  }
}

TEST(Sor, FailsAsPetscDoes) {
  // PETSc raises an error for single rows, and reports a failure for blocks.
  for (const PetscInt block : {1, 2}) {
    const PreconditionerPair pair(grid_matrix(ample_side(), block), "-pc_type sor");
    std::pair<std::string, PCFailedReason> outcomes[2];
    for (const int i : {0, 1}) {
      const Held<Vec> b = random_vector(pair.matrix(0), true, 1);
      const Held<Vec> x = random_vector(pair.matrix(0), false, 2);
      OK(MatZeroEntries(pair.matrix(i)));
      outcomes[i].first = error_of([&] { return PCApply(pair.pc(i), b, x); });
      OK(PCGetFailedReason(pair.pc(i), &outcomes[i].second));
    }
    EXPECT_TRUE(contains(outcomes[0].first, "Zero diagonal") || outcomes[0].second != PC_NOERROR);
    EXPECT_EQ(outcomes[1], outcomes[0]);
    EXPECT_TRUE(contains(pair.view(), "sweeps: petsc, because a diagonal block is singular"));
  }
}

TEST(Sor, LogsPetscsFlops) {
  const PreconditionerPair pair(grid_matrix(ample_side(), 1), "-pc_type sor");
  double flops[2];
  for (const int i : {0, 1}) {
    const double before = logged("MatSOR").flops;
    pair.applied(i);
    flops[i] = logged("MatSOR").flops - before;
  }
  EXPECT_GT(flops[0], 0);
  EXPECT_EQ(flops[1], flops[0]);
}

}  // namespace
}  // namespace nap::test
