// ILU and ICC under block Jacobi and additive Schwarz, against PETSc's own.
#include "petsc/mat/sweep/preconditioners.hpp"

namespace nap::test {
namespace {

const std::string block_jacobi = "-pc_type bjacobi -sub_pc_type ";
const std::string ours_in_view = "node-aware sweeps: scheduled";

MatInfo factor_info(PC pc) {
  Mat factor = nullptr;
  MatInfo info;
  MUST(PCFactorGetMatrix(pc, &factor));
  MUST(MatGetInfo(factor, MAT_LOCAL, &info));
  return info;
}

TEST(Factors, AreThoseOfPetscForEveryOrderingAndFill) {
  for (const std::string type : {"ilu", "icc"}) {
    for (const PetscInt block : {1, 2, 3, 4, 5, 6}) {
      const Held<Mat> A = grid_matrix(9, block, type == "icc");
      for (const char *more :
           {"levels 0", "levels 2", "mat_ordering_type rcm", "mat_ordering_type nd -sub_pc_factor_levels 1"}) {
        SCOPED_TRACE(type + ", blocks of " + std::to_string(block) + ", " + more);
        std::string options = block_jacobi + type;
        options.append(" -mat_nap_sweeps scheduled -sub_pc_factor_").append(more);
        const PreconditionerPair pair(A, options);
        EXPECT_LE(pair.difference(), tolerance);
        EXPECT_LE(pair.difference(PCApplyTranspose), tolerance);
        EXPECT_EQ(factor_info(pair.inner(1)).nz_used, factor_info(pair.inner(0)).nz_used);
        EXPECT_TRUE(contains(pair.view(), ours_in_view));
      }
    }
  }
}

TEST(Factors, ReachSubdomainsAndIrregularMatricesByDefault) {
  const Options single_rows("-mat_no_inode");
  const Held<Mat> A = random_matrix(MATMPIAIJ, {3});
  for (const char *options :
       {"-pc_type bjacobi", "-pc_type bjacobi -pc_bjacobi_local_blocks 2", "-pc_type asm",
        "-pc_type asm -pc_asm_overlap 2 -sub_pc_factor_levels 1", "-pc_type bjacobi -sub_pc_type icc"}) {
    const PreconditionerPair pair(A, options);
    EXPECT_LE(pair.difference(), tolerance) << options;
    EXPECT_TRUE(contains(pair.view(), ours_in_view)) << options;
  }
}

TEST(Factors, FollowNewValuesAndNewPatterns) {
  for (const std::string type : {"ilu", "icc"}) {
    const PreconditionerPair pair(grid_matrix(9, 2, true), block_jacobi + type);
    EXPECT_LE(pair.difference(), tolerance);
    const int analyses = logged(type == "ilu" ? "MatILUFactorSym" : "MatICCFactorSym").count;
    for (const int i : {0, 1}) OK(MatShift(pair.matrix(i), 3));
    EXPECT_LE(pair.difference(), tolerance);
    EXPECT_EQ(logged(type == "ilu" ? "MatILUFactorSym" : "MatICCFactorSym").count, analyses);
    for (const int i : {0, 1}) {
      PetscInt first = 0;
      OK(MatGetOwnershipRange(pair.matrix(i), &first, nullptr));
      OK(MatSetOption(pair.matrix(i), MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
      OK(MatSetOption(pair.matrix(i), MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
      OK(MatSetValue(pair.matrix(i), first, first + 7, 0.5, INSERT_VALUES));
      assemble(pair.matrix(i));
    }
    EXPECT_LE(pair.difference(), tolerance);
  }
}

TEST(Factors, ShiftAndFailAsPetscDoes) {
  for (const std::string type : {"ilu", "icc"}) {
    for (const char *shift : {"none", "nonzero", "positive_definite", "inblocks"}) {
      for (const PetscReal pivot : {0.0, -2.0}) {
        SCOPED_TRACE(type + " " + shift + " " + std::to_string(pivot));
        std::string options = block_jacobi + type;
        const PreconditionerPair pair(grid_matrix(7, 1, true),
                                      options.append(" -sub_pc_factor_shift_type ").append(shift));
        PCFailedReason reasons[2];
        for (const int i : {0, 1}) {
          set_first_diagonal(pair.matrix(i), pivot);
          OK(pair.set_up(i));
          OK(PCGetFailedReason(pair.inner(i), &reasons[i]));
        }
        EXPECT_EQ(reasons[1], reasons[0]);
        if (pivot == 0 && std::string(shift) == "none") EXPECT_EQ(reasons[1], PC_FACTOR_NUMERIC_ZEROPIVOT);
        else EXPECT_LE(pair.difference(), tolerance);
        // With good values again, the factor is ours again.
        for (const int i : {0, 1}) {
          set_first_diagonal(pair.matrix(i), 9);
          Mat factor = nullptr;
          OK(PCFactorGetMatrix(pair.inner(i), &factor));
          OK(MatFactorClearError(factor));
          OK(PCSetFailedReason(pair.pc(i), PC_NOERROR));
        }
        EXPECT_LE(pair.difference(), tolerance);
        EXPECT_TRUE(contains(pair.view(), ours_in_view));
      }
    }
  }
}

TEST(Factors, RaisePetscsErrorAtAMissingDiagonal) {
  if (world_size() == 1) return;
  for (const std::string type : {"ilu", "icc"}) {
    const PreconditionerPair pair(without_diagonal(), block_jacobi + type);
    const std::string expected = error_of([&] { return pair.set_up(0); });
    EXPECT_TRUE(contains(expected, "diagonal")) << expected;
    EXPECT_EQ(error_of([&] { return pair.set_up(1); }), expected);
  }
}

TEST(Factors, StayPetscsIfThatIsAskedFor) {
  for (const char *request : {"ilu -sub_pc_factor_mat_solver_type petsc", "ilu -mat_nap_sweeps petsc",
                              "ilu -sub_pc_factor_diagonal_fill", "lu"}) {
    const PreconditionerPair pair(grid_matrix(9, 1), block_jacobi + request);
    EXPECT_TRUE(same_bits(pair.applied(1), pair.applied(0))) << request;
    EXPECT_FALSE(contains(pair.view(), "node-aware sweeps")) << request;
  }
}

TEST(Factors, OfferTheHalvesOfIcc) {
  const PreconditionerPair pair(grid_matrix(9, 1, true), block_jacobi + "icc");
  EXPECT_LE(pair.difference(PCApplySymmetricLeft), tolerance);
  EXPECT_LE(pair.difference(PCApplySymmetricRight), tolerance);
}

std::vector<PetscScalar> values_of_factor(PC pc) {
  Mat factor = nullptr;
  const PetscScalar *array = nullptr;
  MUST(PCFactorGetMatrix(pc, &factor));
  MUST(MatSeqAIJGetArrayRead(factor, &array));
  std::vector<PetscScalar> values(array, array + static_cast<std::size_t>(factor_info(pc).nz_used));
  MUST(MatSeqAIJRestoreArrayRead(factor, &array));
  return values;
}

TEST(Factors, ShowTheProgramPetscsValuesAndKeepTheirBits) {
  const PreconditionerPair pair(grid_matrix(9, 2), block_jacobi + "ilu -sub_pc_factor_levels 1");
  for (int values = 0; values < 2; ++values) {
    const Held<Vec> before = pair.applied(1);
    pair.applied(0);
    EXPECT_EQ(values_of_factor(pair.inner(1)), values_of_factor(pair.inner(0)));
    EXPECT_TRUE(same_bits(pair.applied(1), before));
    EXPECT_TRUE(contains(pair.view(), ours_in_view));
    for (const int i : {0, 1}) OK(MatShift(pair.matrix(i), 1));
  }
  for (const int i : {0, 1}) {
    Mat factor = nullptr;
    PetscScalar *array = nullptr;
    OK(pair.set_up(i));
    OK(PCFactorGetMatrix(pair.inner(i), &factor));
    OK(MatSeqAIJGetArray(factor, &array));
    array[0] += 1;
    OK(MatSeqAIJRestoreArray(factor, &array));
  }
  EXPECT_LE(pair.difference(), tolerance) << "after the program has written a value";
}

TEST(Factors, SolveSeveralSidesInPlaceAndAddToTheirResult) {
  const PreconditionerPair pair(grid_matrix(9, 2), block_jacobi + "ilu -sub_pc_factor_mat_ordering_type rcm");
  Held<Mat> sides[2];
  Held<Vec> sums[2];
  for (const int i : {0, 1}) {
    Mat factor = nullptr;
    PetscInt rows = 0;
    Held<Vec> b;
    OK(pair.set_up(i));
    OK(PCFactorGetMatrix(pair.inner(i), &factor));
    OK(MatGetSize(factor, &rows, nullptr));
    OK(MatCreateSeqDense(PETSC_COMM_SELF, rows, 3, nullptr, &sides[i]));
    for (PetscInt k = 0; k < 3 * rows; ++k) OK(MatSetValue(sides[i], k / 3, k % 3, k % 7 - 2, INSERT_VALUES));
    assemble(sides[i]);
    OK(MatMatSolve(factor, sides[i], sides[i]));
    OK(MatCreateVecs(factor, &sums[i], &b));
    OK(MatGetColumnVector(sides[i], b, 2));
    OK(MatSolveAdd(factor, b, b, sums[i]));
  }
  EXPECT_LE(product_distance(sides[1], sides[0], 0), tolerance);
  EXPECT_LE(distance(sums[1], sums[0]), tolerance);
}

TEST(Factors, LogPetscsFlops) {
  for (const std::string type : {"ilu", "icc"}) {
    const PreconditionerPair pair(grid_matrix(9, 1, true), block_jacobi + type);
    double flops[2];
    for (const int i : {0, 1}) {
      const double before = logged("MatSolve").flops;
      pair.applied(i);
      flops[i] = logged("MatSolve").flops - before;
    }
    EXPECT_GT(flops[0], 0);
    EXPECT_EQ(flops[1], flops[0]) << type;
  }
}

TEST(Factors, OfASequentialMatrixAreOursUnderNapAlone) {
  Mat block = nullptr;
  const Held<Mat> A = grid_matrix(9, 1);
  OK(MatGetDiagonalBlock(A, &block));
  for (const bool everything : {false, true}) {
    const Options options(everything ? "-nap" : "-nap 0");
    Held<Mat> sequential;
    Held<PC> pc;
    OK(MatDuplicate(block, MAT_COPY_VALUES, &sequential));
    OK(PCCreate(PETSC_COMM_SELF, &pc));
    OK(PCSetOperators(pc, sequential, sequential));
    OK(PCSetType(pc, PCILU));
    OK(PCSetUp(pc));
    const std::string view = printed([&](PetscViewer viewer) { return PCView(pc, viewer); }, PETSC_COMM_SELF);
    EXPECT_EQ(contains(view, ours_in_view), everything);
  }
}

}  // namespace
}  // namespace nap::test
