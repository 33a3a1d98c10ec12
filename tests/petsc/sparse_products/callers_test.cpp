// The ways in which PETSc's own code, and programs, reach into a product that we have formed.
#include "petsc/sparse_products/entries.hpp"

namespace nap::test {
namespace {

TEST_P(DropIn, FormsTripleProductsRoundAShell) {
  const auto triple = [](Mat A, MatProductType kind) {
    const Held<Mat> shell = converted(A, MATSHELL);
    Held<Mat> result;
    for (const MatReuse reuse : {MAT_INITIAL_MATRIX, MAT_REUSE_MATRIX}) {
      MUST(kind == MATPRODUCT_ABC ? MatMatMatMult(A, shell, A, reuse, PETSC_DEFAULT, &result)
                                  : MatPtAP(shell, A, reuse, PETSC_DEFAULT, &result));
      MUST(MatScale(A, 0.5));
    }
    return result;
  };
  if (world_size() == 1) GTEST_SKIP() << "needs two ranks";
  for (const MatProductType kind : {MATPRODUCT_ABC, MATPRODUCT_PtAP})
    EXPECT_TRUE(same_entries(triple(ours(), kind), as_stock([&] { return triple(stock(), kind); })));
}

TEST_P(DropIn, ReachesAShellsOwnProductWithMpiaij) {
  const Held<Mat> B = ours();
  Held<Mat> shell, C;
  PetscInt rows = 0;
  OK(MatGetLocalSize(B, &rows, nullptr));
  OK(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, nullptr, &shell));
  const auto symbolic = [](Mat, Mat, Mat result, void **) {
    MUST(MatSetUp(result));
    assemble(result);
    return MatSetOption(result, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE);
  };
  const auto numeric = [](Mat, Mat factor, Mat result, void *) {
    return MatCopy(factor, result, DIFFERENT_NONZERO_PATTERN);
  };
  OK(MatShellSetMatProductOperation(shell, MATPRODUCT_AB, symbolic, numeric, nullptr, MATMPIAIJ, MATMPIAIJ));
  OK(MatMatMult(shell, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
  EXPECT_TRUE(same_entries(C, B));
  EXPECT_EQ(type_of(B), type());
}

TEST_P(DropIn, KeepsOfAResultsBlockSizesWhatPetscKeeps) {
  const auto square = [](MatType name, MatProductType kind) {
    const Held<Mat> A = laplacian(name, 2 * world_size());
    Held<Mat> C;
    MUST(MatProductCreate(A, A, nullptr, &C));
    MUST(MatSetBlockSizes(C, 2, 2));
    MUST(MatProductSetType(C, kind));
    MUST(MatProductSetFromOptions(C));
    MUST(MatProductSymbolic(C));
    MUST(MatProductNumeric(C));
    return C;
  };
  if (world_size() == 1) GTEST_SKIP() << "needs two ranks";
  for (const MatProductType kind : {MATPRODUCT_AB, MATPRODUCT_PtAP})
    EXPECT_TRUE(same_entries(square(type(), kind), as_stock([&] { return square(MATMPIAIJ, kind); })));
}

TEST_P(DropIn, FormsTheGalerkinProductOfAnInterlacedInterpolation) {
  const auto coarse = [](MatType name) {
    Held<Mat> A, P, C;
    const Held<Mat> scalar = laplacian(MATMPIAIJ, 8);
    MUST(MatCreateMAIJ(scalar, 3, &P));
    A = converted(converted(P, MATMPIAIJ), name);
    for (const MatReuse reuse : {MAT_INITIAL_MATRIX, MAT_REUSE_MATRIX}) {
      MUST(MatShift(A, 1));
      MUST(MatPtAP(A, P, reuse, PETSC_DEFAULT, &C));
    }
    return C;
  };
  if (world_size() == 1) GTEST_SKIP() << "needs two ranks";
  const Held<Mat> C = coarse(type());
  EXPECT_TRUE(contains(view_of(C), "node-aware product"));
  EXPECT_TRUE(same_entries(C, as_stock([&] { return coarse(MATMPIAIJ); })));
  const Options named("-mat_product_algorithm allatonce");
  EXPECT_FALSE(contains(view_of(coarse(type())), "node-aware product"));
}

TEST_P(DropIn, AProductThatPetscHasRedoneIsNotViewedAsOurs) {
  if (world_size() == 1) GTEST_SKIP() << "needs two ranks";
  const Held<Mat> A = ours();
  Held<Mat> C, expected, blocks = converted(A, MATMPIAIJPERM);
  OK(MatMatMult(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
  OK(MatDuplicate(C, MAT_COPY_VALUES, &expected));
  EXPECT_TRUE(contains(view_of(C), "node-aware product"));
  // An operand of another type makes PETSc choose and plan the product again.
  OK(MatProductReplaceMats(blocks, blocks, nullptr, C));
  OK(MatProductNumeric(C));
  EXPECT_FALSE(contains(view_of(C), "node-aware product"));
  EXPECT_TRUE(same_entries(C, expected));
}

}  // namespace
}  // namespace nap::test
