// Our MatTranspose and MatAXPY against PETSc's.
#include <petscdm.h>

#include "petsc/mpiaijnap/mult/origins.hpp"
#include "petsc/sparse_products/entries.hpp"
#include "support/failing_new.hpp"

namespace nap::test {
namespace {

TEST(Transposes, AreStocksForMatricesOfEveryOrigin) {
  int seed = 0;
  for (const auto &[origin, make] : origins()) {
    const Options options(++seed % 2 == 0 ? "-mat_nap_strategy three_step" : "");
    const Shape shape{7, seed % 3 == 0, true, 30};
    Held<Mat> matrices[] = {as_stock([&, make = make] { return make(MATMPIAIJ, shape); }), make(MATMPIAIJNAP, shape)};
    Held<Mat> transposes[2];
    for (const int i : {0, 1})
      OK(as_stock_if(i == 0, [&] { return MatTranspose(matrices[i], MAT_INITIAL_MATRIX, &transposes[i]); }));
    ASSERT_EQ(type_of(transposes[1]), MATMPIAIJNAP);
    ASSERT_TRUE(same_entries(transposes[1], transposes[0])) << origin;
    for (const int i : {0, 1}) {
      OK(MatScale(matrices[i], 2));
      OK(MatTranspose(matrices[i], MAT_REUSE_MATRIX, &transposes[i]));
    }
    ASSERT_LE(distance(transposes[1], transposes[0]), tolerance) << origin << ", reused";
    for (const int i : {0, 1}) OK(MatTranspose(matrices[i], MAT_INPLACE_MATRIX, &matrices[i]));
    ASSERT_TRUE(same_entries(matrices[1], matrices[0])) << origin << ", in place";
    ASSERT_LE(distance(matrices[1], matrices[0]), tolerance) << origin << ", in place";
  }
}

TEST(Transposes, OfALargeMatrixWithFewGhostsAreLeftToPetscAndStayNodeAware) {
  const Held<Mat> A = laplacian(MATMPIAIJNAP, static_cast<PetscInt>(std::sqrt(5000 * world_size())));
  Held<Mat> transpose;
  OK(MatTranspose(A, MAT_INITIAL_MATRIX, &transpose));
  EXPECT_TRUE(node_aware(transpose));
  EXPECT_TRUE(same_entries(transpose, A));
}

TEST_P(DropIn, AddsMatricesOfAnyPatterns) {
  for (const MatStructure structure : {DIFFERENT_NONZERO_PATTERN, UNKNOWN_NONZERO_PATTERN}) {
    const Shape shape{static_cast<std::uint64_t>(structure) + 1, true, true};
    const Held<Mat> sums[] = {stock(shape), ours(shape)};
    Held<Mat> terms[2];
    const auto add = [&](MatStructure promise) {
      as_stock([&] { MUST(MatAXPY(sums[0], -0.3, terms[0], promise)); });
      MUST(MatAXPY(sums[1], -0.3, terms[1], promise));
      return same_entries(sums[1], sums[0]) && distance(sums[1], sums[0]) <= tolerance;
    };
    as_stock([&] { MUST(MatTranspose(sums[0], MAT_INITIAL_MATRIX, &terms[0])); });
    OK(MatTranspose(sums[1], MAT_INITIAL_MATRIX, &terms[1]));
    OK(PetscObjectSetName(sums[1].object(), "sum"));
    multiply(sums[1], 1);
    EXPECT_TRUE(add(structure)) << "with new entries";
    EXPECT_TRUE(add(structure)) << "with none";
    EXPECT_TRUE(add(SUBSET_NONZERO_PATTERN));
    const char *name = nullptr;
    OK(PetscObjectGetName(sums[1].object(), &name));
    EXPECT_STREQ(name, "sum");
    EXPECT_EQ(type_of(sums[1]), type());
    EXPECT_GE(info_of(sums[1]).strategy, GetParam().forced ? MAT_NAP_STRATEGY_THREE_STEP : MAT_NAP_STRATEGY_DIRECT);
  }
}

TEST_P(DropIn, KeepsAndForgetsWhatPetscDoesWhenItGetsNewStorage) {
  const auto changes = {
      +[](Mat Y, Mat X) { return MatAXPY(Y, 2, X, DIFFERENT_NONZERO_PATTERN); },
      +[](Mat Y, Mat) { return MatTranspose(Y, MAT_INPLACE_MATRIX, &Y); },
      +[](Mat Y, Mat X) { return MatAXPY(Y, 2, converted(X, MATMPIBAIJ), DIFFERENT_NONZERO_PATTERN); }};
  for (const auto change : changes) {
    const auto what_is_kept = [&](Mat Y) {
      Held<DM> grid;
      Held<Mat> X;
      DM known_grid = nullptr;
      PetscBool known_symmetry = PETSC_FALSE, symmetric = PETSC_FALSE;
      MUST(DMCreate(PETSC_COMM_WORLD, &grid));
      MUST(MatDuplicate(Y, MAT_COPY_VALUES, &X));
      MUST(MatSetDM(Y, grid));
      MUST(MatSetOption(Y, MAT_SYMMETRIC, PETSC_FALSE));
      multiply(Y, 1);
      // Twice, with no use in between.
      for (int turn = 0; turn < 2; ++turn) MUST(change(Y, X));
      MUST(MatGetDM(Y, &known_grid));
      MUST(MatIsSymmetricKnown(Y, &known_symmetry, &symmetric));
      return std::array{known_grid != nullptr, known_symmetry == PETSC_TRUE};
    };
    const Held<Mat> expected = stock(), found = ours();
    OK(MatNAPSetSplitBytes(found, 40));
    EXPECT_EQ(what_is_kept(found), as_stock([&] { return what_is_kept(expected); }));
    EXPECT_LE(distance(found, expected), tolerance);
    multiply(found, 1);
    const int before = logged("NAPExchangeBegin").count;
    EXPECT_LE(distance(found, expected), tolerance);
    EXPECT_EQ(logged("NAPExchangeBegin").count - before, 6);
    PetscInt bytes = 0;
    OK(MatNAPGetSplitBytes(found, &bytes));
    EXPECT_EQ(bytes, 40);
  }
}

TEST_P(DropIn, ASumLeavesTheProgramsArraysAlone) {
  std::vector<PetscInt> start{0, 1, 2}, column{0, 1}, none(3);
  std::vector<PetscScalar> values{5, 5};
  Held<Mat> Y, X;
  PetscReal norm = 0;
  OK(MatCreateMPIAIJWithSplitArrays(PETSC_COMM_WORLD, 2, 2, PETSC_DETERMINE, PETSC_DETERMINE, start.data(),
                                    column.data(), values.data(), none.data(), none.data(), values.data(), &Y));
  OK(MatSetType(Y, type()));
  OK(MatDuplicate(Y, MAT_COPY_VALUES, &X));
  OK(MatAXPY(Y, 1, X, DIFFERENT_NONZERO_PATTERN));
  OK(MatNorm(Y, NORM_INFINITY, &norm));
  EXPECT_EQ(norm, 10);
  EXPECT_EQ(values, (std::vector<PetscScalar>{5, 5}));
}

TEST(Faults, ATransposeAndASumSurviveAnyAllocationFailingOnOneRank) {
  const auto symmetric_part = [](Mat A) {
    Held<Mat> sum;
    MUST(MatTranspose(A, MAT_INITIAL_MATRIX, &sum));
    MUST(MatAXPY(sum, 1, A, DIFFERENT_NONZERO_PATTERN));
    return sum;
  };
  const Held<Mat> expected = as_stock([&] { return symmetric_part(random_matrix(MATMPIAIJ)); });
  long count = 1;
  for (int failed = 1; failed != 0; count += setting("NAP_TEST_FAULT_STRIDE", 3)) {
    const Held<Mat> A = random_matrix(MATMPIAIJNAP);
    Held<Mat> found;
    {
      const FailingAllocation failing(world_rank() == 0 ? count : 0);
      found = symmetric_part(A);
    }
    failed = FailingAllocation::has_failed() ? 1 : 0;
    MPI_Bcast(&failed, 1, MPI_INT, 0, PETSC_COMM_WORLD);
    ASSERT_TRUE(same_entries(found, expected)) << "allocation " << count;
    ASSERT_LE(distance(found, expected), tolerance) << "allocation " << count;
  }
  EXPECT_GT(count, 10);
}

}  // namespace
}  // namespace nap::test
