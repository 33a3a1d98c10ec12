#include "petsc/sequential/formats.hpp"

namespace nap::test {
namespace {

/// The factors of a pair of sequential matrices.
class BlockFactors {
 public:
  BlockFactors(MatrixPair &A, const std::string &options) : options_("-nap -pc_type ilu " + options), matrices_(A) {
    for_both(A, [&](Mat M, int i) {
      MUST(PCCreate(PETSC_COMM_SELF, &pcs_[i]));
      MUST(PCSetOperators(pcs_[i], M, M));
      MUST(PCSetFromOptions(pcs_[i]));
    });
  }

  PC pc(int i) const { return pcs_[i]; }
  Mat factor(int i) const {
    Mat made = nullptr;
    MUST(PCFactorGetMatrix(pcs_[i], &made));
    return made;
  }

  double difference(decltype(&PCApply) apply = PCApply) const {
    std::array<Held<Vec>, 2> x;
    for_both(matrices_, [&](Mat M, int i) {
      x[i] = random_vector(M, false, 1);
      MUST(apply(pcs_[i], random_vector(M, true, 2), x[i]));
    });
    return distance(x[1], x[0]);
  }

 private:
  Options options_;
  MatrixPair &matrices_;
  Held<PC> pcs_[2];
};

TEST(BlockSweeps, FactorsAgreeForEveryBlockSizeOrderingAndLevelAndAfterNewValues) {
  const Options everything("-nap");
  for (const PetscInt size : {1, 2, 3, 4, 5, 6, 7, 8, 11}) {
    for (const char *options : {"", "-pc_factor_levels 2", "-pc_factor_mat_ordering_type rcm",
                                "-pc_factor_levels 1 -pc_factor_mat_ordering_type nd"}) {
      const Form form{PETSC_COMM_SELF, MATBAIJ, size, 2000};
      MatrixPair A = pair_of(form);
      const BlockFactors factors(A, options);
      for (int turn = 0; turn < 2; ++turn) {
        EXPECT_LE(factors.difference(), tolerance) << form << ", " << options;
        EXPECT_LE(factors.difference(PCApplyTranspose), tolerance) << form << ", " << options;
        EXPECT_EQ(is_plugins(factors.factor(1)->ops->solve), size > 1) << form;
        EXPECT_EQ(factors.factor(1)->ops->forwardsolve, factors.factor(0)->ops->forwardsolve) << form;
        for_both(A, [&](Mat M, int) {
          set_elements(M, form);
          assemble(M);
        });
      }
    }
  }
}

TEST(BlockSweeps, ASingularBlockFailsOrIsShiftedAsInPetscAndTheNextFactorIsOursAgain) {
  const Options everything("-nap");
  int shifted = 0, failed = 0;
  for (const char *options : {"", "-pc_factor_shift_type inblocks -pc_factor_shift_amount 0.5"}) {
    for (const PetscInt size : {2, 4, 5}) {
      MatrixPair A = pair_of({PETSC_COMM_SELF, MATBAIJ, size});
      const BlockFactors factors(A, options);
      const auto set_first_block = [&](PetscScalar diagonal) {
        std::vector<PetscScalar> values(size * size);
        for (PetscInt i = 0; i < size; ++i) values[i * size + i] = i == 0 ? diagonal : 30;
        const PetscInt first = 0;
        for_both(A, [&](Mat M, int i) {
          MUST(MatSetValuesBlocked(M, 1, &first, 1, &first, values.data(), INSERT_VALUES));
          assemble(M);
          MUST(PCSetUp(factors.pc(i)));
        });
      };
      PCFailedReason reasons[2];
      set_first_block(0);
      for (const int i : {0, 1}) OK(PCGetFailedReason(factors.pc(i), &reasons[i]));
      EXPECT_EQ(reasons[1], reasons[0]);
      ++(reasons[0] == PC_NOERROR ? shifted : failed);
      EXPECT_EQ(factors.factor(1)->ops->solve, factors.factor(0)->ops->solve);
      // A preconditioner that has failed is not set up again.
      if (reasons[0] != PC_NOERROR) continue;
      EXPECT_EQ(factors.difference(), 0);
      set_first_block(30);
      EXPECT_LE(factors.difference(), tolerance);
      EXPECT_TRUE(is_plugins(factors.factor(1)->ops->solve));
    }
  }
  EXPECT_TRUE(shifted > 0 && failed > 0);
}

TEST(BlockSweeps, AFactorWhosePackageIsNamedStaysWithPetsc) {
  const Options everything("-nap");
  MatrixPair A = pair_of({PETSC_COMM_SELF, MATBAIJ, 3});
  const BlockFactors factors(A, "-pc_factor_mat_solver_type petsc");
  EXPECT_EQ(factors.difference(), 0);
}

TEST(BlockSweeps, EveryKindOfSorAgreesWithPetscsValuesAndFlops) {
  const Options everything("-nap");
  for (const PetscInt size : {2, 3, 4, 5, 6, 7, 8, 11}) {
    const Form form{PETSC_COMM_SELF, MATBAIJ, size, 2000};
    MatrixPair A = pair_of(form);
    for (const int direction : {SOR_FORWARD_SWEEP, SOR_LOCAL_BACKWARD_SWEEP, SOR_SYMMETRIC_SWEEP}) {
      for (const int guess : {0, int{SOR_ZERO_INITIAL_GUESS}}) {
        for (const PetscInt its : {1, 2}) {
          std::array<Held<Vec>, 2> x;
          PetscLogDouble flops[2] = {};
          for_both(A, [&](Mat M, int i) {
            const Held<Vec> b = random_vector(M, true, 2);
            x[i] = random_vector(M, false, 1);
            flops[i] =
                flops_of([&] { MUST(MatSOR(M, b, 1, static_cast<MatSORType>(direction | guess), 0, its, its, x[i])); });
          });
          EXPECT_LE(distance(x[1], x[0]), tolerance) << form << ", kind " << (direction | guess) << ", " << its;
          EXPECT_EQ(flops[1], flops[0]);
        }
      }
    }
    EXPECT_TRUE(is_plugins(Mat { A[1] } -> ops->sor));
    const Held<Vec> b = random_vector(A[1], true, 2), x = random_vector(A[1], false, 1);
    EXPECT_TRUE(
        contains(error_of([&] { return MatSOR(A[1], b, 1.5, SOR_FORWARD_SWEEP, 0, 1, 1, x); }), "relaxation factor"));
  }
}

}  // namespace
}  // namespace nap::test
