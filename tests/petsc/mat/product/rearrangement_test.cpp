// Our MatTranspose and MatAXPY against PETSc's.
#include "petsc/mat/mult/origins.hpp"
#include "petsc/mat/product/entries.hpp"
#include "support/failing_new.hpp"

namespace nap::test {
namespace {

TEST(Transposes, AreStocksForMatricesOfEveryOrigin) {
  int seed = 0;
  for (const auto &[origin, make] : origins()) {
    const Options options(++seed % 2 == 0 ? "-mat_nap_strategy three_step" : "");
    const Shape shape{7, seed % 3 == 0, true, 30};
    Held<Mat> matrices[] = {make(MATMPIAIJ, shape), make(MATMPIAIJNAP, shape)};
    Held<Mat> transposes[2];
    for (const int i : {0, 1}) OK(MatTranspose(matrices[i], MAT_INITIAL_MATRIX, &transposes[i]));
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
    EXPECT_EQ(info_of(sums[1]).strategy, MAT_NAP_STRATEGY_THREE_STEP);
  }
}

TEST(Faults, ATransposeAndASumSurviveAnyAllocationFailingOnOneRank) {
  const auto symmetric_part = [](Mat A) {
    Held<Mat> sum;
    MUST(MatTranspose(A, MAT_INITIAL_MATRIX, &sum));
    MUST(MatAXPY(sum, 1, A, DIFFERENT_NONZERO_PATTERN));
    return sum;
  };
  const Held<Mat> expected = symmetric_part(random_matrix(MATMPIAIJ));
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
