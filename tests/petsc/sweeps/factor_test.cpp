// ILU and ICC under block Jacobi and additive Schwarz, against PETSc's own.
#include <sstream>

#include "petsc/sweeps/preconditioners.hpp"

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

const char *const ways_to_factor[] = {"-pc_type bjacobi", "-pc_type asm", "-pc_type bjacobi -sub_pc_type icc",
                                      "-pc_type asm -pc_asm_overlap 2 -sub_pc_factor_levels 1",
                                      "-pc_type bjacobi -pc_bjacobi_local_blocks 2"};

TEST(Factors, ReachSubdomainsByDefault) {
  const Held<Mat> A = grid_matrix(2 * ample_side(), 1, true);
  for (const char *options : ways_to_factor) {
    const PreconditionerPair pair(A, options);
    EXPECT_LE(pair.difference(), tolerance) << options;
    EXPECT_TRUE(contains(pair.view(), ours_in_view)) << options;
  }
}

/// Each row has entries in up to `length` scattered columns of its rank.
Held<Mat> unstructured_matrix(PetscInt length) {
  constexpr PetscInt rows = 600;
  std::mt19937_64 random(world_rank());
  Held<Mat> A;
  PetscInt first = 0;
  MUST(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, length + 1, nullptr, 0, nullptr,
                    &A));
  MUST(MatGetOwnershipRange(A, &first, nullptr));
  for (PetscInt row = first; row < first + rows; ++row) {
    for (PetscInt k = 0; k < length; ++k) MUST(MatSetValue(A, row, first + below(random, rows), -1, INSERT_VALUES));
    MUST(MatSetValue(A, row, row, static_cast<PetscReal>(4 * length), INSERT_VALUES));
  }
  assemble(A);
  return A;
}

TEST(Factors, OfUnstructuredRowsAreOursByDefaultOnlyForIccWithLongOnes) {
  for (const PetscInt length : {6, 24}) {
    for (const std::string type : {"ilu", "icc"}) {
      const PreconditionerPair pair(unstructured_matrix(length), block_jacobi + type);
      EXPECT_LE(pair.difference(), tolerance);
      EXPECT_EQ(contains(pair.view(), ours_in_view), type == "icc" && length == 24) << type << length;
    }
  }
}

TEST(Factors, ReachIrregularMatricesByName) {
  const Options forced("-mat_no_inode -mat_nap_sweeps scheduled");
  const Held<Mat> A = random_matrix(MATMPIAIJ, {3, true, false, 60, 1500});
  for (const char *options : ways_to_factor) {
    const PreconditionerPair pair(A, options);
    EXPECT_LE(pair.difference(), tolerance) << options;
    EXPECT_TRUE(contains(pair.view(), ours_in_view)) << options;
  }
}

TEST(Factors, FollowNewValuesAndNewPatterns) {
  for (const std::string type : {"ilu", "icc"}) {
    const PreconditionerPair pair(grid_matrix(ample_side(), 2, true), block_jacobi + type);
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
        const PreconditionerPair pair(grid_matrix(ample_side(), 1, true),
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
    const PreconditionerPair pair(grid_matrix(ample_side(), 1), block_jacobi + request);
    EXPECT_TRUE(same_bits(pair.applied(1), pair.applied(0))) << request;
    EXPECT_FALSE(contains(pair.view(), "node-aware sweeps")) << request;
  }
}

/// How many objects PETSc makes during `work`; a stand-in takes several.
PetscObjectId objects_made_by(const std::function<void()> &work) {
  PetscObjectId ids[2] = {};
  for (PetscObjectId &id : ids) {
    Held<PetscContainer> marker;
    MUST(PetscContainerCreate(PETSC_COMM_SELF, &marker));
    MUST(PetscObjectGetId(marker.object(), &id));
    if (&id == ids) work();
  }
  return ids[1] - ids[0] - 1;
}

TEST(Factors, OfferTheHalvesOfIccWithoutASecondFactor) {
  for (const PetscInt block : {1, 2, 5}) {
    for (const char *more : {"levels 0", "levels 1", "mat_ordering_type rcm"}) {
      SCOPED_TRACE(std::to_string(block) + " " + more);
      const PreconditionerPair pair(grid_matrix(ample_side(), block, true),
                                    block_jacobi + "icc -sub_pc_factor_" + more);
      EXPECT_LE(pair.difference(), tolerance);
      for (const auto half : {PCApplySymmetricLeft, PCApplySymmetricRight}) {
        const auto made = [&](int i) { return objects_made_by([&] { pair.applied(i, half); }); };
        EXPECT_EQ(made(1), made(0));
        EXPECT_LE(pair.difference(half), tolerance);
      }
    }
  }
}

TEST(Factors, AreViewedAsPetscsWithoutASecondFactor) {
  for (const PetscInt block : {1, 3, 7}) {
    for (const char *kind : {"ilu", "ilu -sub_pc_factor_levels 1", "ilu -sub_pc_factor_mat_ordering_type rcm", "icc"}) {
      SCOPED_TRACE(std::to_string(block) + " " + kind);
      const PreconditionerPair pair(grid_matrix(12, block, true), block_jacobi + kind + " -mat_nap_sweeps scheduled");
      std::string lines[2];
      PetscObjectId made[2];
      for (const int i : {0, 1}) {
        std::string view;
        OK(pair.set_up(i));
        made[i] = objects_made_by([&] {
          view = printed([&](PetscViewer viewer) { return PCView(pair.inner(i), viewer); }, PETSC_COMM_SELF);
        });
        std::istringstream all(view);
        for (std::string line; std::getline(all, line);) {
          if (contains(line, "I-node") || contains(line, "block size") || contains(line, "nonzeros=")) lines[i] += line;
        }
      }
      EXPECT_EQ(lines[1], lines[0]);
      // Otherwise only PETSc can tell whether the few equal rows that a factor may have count as inodes.
      if (block > 1 || !contains(kind, "factor")) {
        EXPECT_EQ(made[1], made[0]);
      }
    }
  }
}

TEST(Factors, GetTheirScheduleOnlyWhenItPaysAndKeepTheirBits) {
  for (const std::string type : {"ilu", "icc"}) {
    const PreconditionerPair pair(grid_matrix(ample_side(), 1, true), block_jacobi + type);
    const int schedules = logged("NAPSchedule").count;
    const Held<Vec> first = pair.applied(1);
    for (int use = 1; use < 80; ++use) {
      ASSERT_TRUE(same_bits(pair.applied(1), first)) << use;
      ASSERT_TRUE(use > 10 || logged("NAPSchedule").count == schedules);
    }
    EXPECT_EQ(logged("NAPSchedule").count, schedules + 1);
  }
}

TEST(Factors, AndSweepsOfTinyOrTridiagonalBlocksStayPetscs) {
  Held<Mat> line;
  PetscInt first = 0;
  OK(MatCreateAIJ(PETSC_COMM_WORLD, 500, 500, PETSC_DETERMINE, PETSC_DETERMINE, 3, nullptr, 0, nullptr, &line));
  OK(MatGetOwnershipRange(line, &first, nullptr));
  for (PetscInt k = 1; k < 3 * 500 - 1; ++k)
    OK(MatSetValue(line, first + k / 3, first + k / 3 + k % 3 - 1, k % 3 == 1 ? 2.1 : -1, INSERT_VALUES));
  assemble(line);
  for (const Held<Mat> &A : {grid_matrix(5, 1, true), converted(line, MATMPIAIJ)}) {
    for (const char *type : {"ilu", "icc", "sor"}) {
      const PreconditionerPair pair(A, block_jacobi + type);
      EXPECT_TRUE(same_bits(pair.applied(1), pair.applied(0))) << type;
      EXPECT_FALSE(contains(pair.view(), "node-aware sweeps")) << type;
    }
  }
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
  const PreconditionerPair pair(grid_matrix(ample_side(), 2), block_jacobi + "ilu -sub_pc_factor_levels 1");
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
  const PreconditionerPair pair(grid_matrix(ample_side(), 2),
                                block_jacobi + "ilu -sub_pc_factor_mat_ordering_type rcm");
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
    Held<Mat> first;
    Vec held_column = nullptr;
    OK(MatDuplicate(sides[i], MAT_DO_NOT_COPY_VALUES, &first));
    OK(MatDenseGetColumnVecRead(sides[i], 1, &held_column));
    OK(MatMatSolve(factor, sides[i], first));
    OK(MatDenseRestoreColumnVecRead(sides[i], 1, &held_column));
    OK(MatMatSolve(factor, sides[i], sides[i]));
    EXPECT_EQ(product_distance(first, sides[i], 0), 0);
    OK(MatCreateVecs(factor, &sums[i], &b));
    OK(MatGetColumnVector(sides[i], b, 2));
    OK(MatSolveAdd(factor, b, b, sums[i]));
  }
  EXPECT_LE(product_distance(sides[1], sides[0], 0), tolerance);
  EXPECT_LE(distance(sums[1], sums[0]), tolerance);
}

TEST(Factors, LogPetscsFlops) {
  for (const std::string type : {"ilu", "icc"}) {
    const PreconditionerPair pair(grid_matrix(ample_side(), 1, true), block_jacobi + type);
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
  const Held<Mat> A = grid_matrix(ample_side(), 1);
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
