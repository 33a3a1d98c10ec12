// Whatever works with MPIAIJ: creation, conversions, matrix products, and what asks for its exact name.
#include <petscksp.h>
#include <unistd.h>

#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

class DropIn : public TypeOrReplace {
 protected:
  static Held<Mat> stock(const Shape &shape = {}) {
    return as_stock([&] { return random_matrix(MATMPIAIJ, shape); });
  }
  static Held<Mat> ours(const Shape &shape = {}) { return random_matrix(type(), shape); }
};
INSTANTIATE_TEST_SUITE_P(Both, DropIn, testing::Bool(),
                         [](const auto &test) { return test.param ? "replace" : "type"; });

Held<Mat> converted(Mat A, MatType type) {
  Held<Mat> result;
  MUST(MatConvert(A, type, MAT_INITIAL_MATRIX, &result));
  return result;
}

TEST_P(DropIn, PreallocationAndValuesSurviveAChangeOfType) {
  const Options options(std::string("-mat_type ") + type());
  for (const bool by_option : {true, false}) {
    Held<Mat> A;
    PetscInt first = 0;
    MatInfo info;
    PetscReal norm = 0;
    OK(MatCreate(PETSC_COMM_WORLD, &A));
    OK(MatSetSizes(A, 30, 30, PETSC_DETERMINE, PETSC_DETERMINE));
    OK(MatSetType(A, MATMPIAIJ));
    OK(MatMPIAIJSetPreallocation(A, 30, nullptr, 1, nullptr));
    OK(MatGetOwnershipRange(A, &first, nullptr));
    OK(MatSetValue(A, 0, 0, 1, ADD_VALUES));
    OK(by_option ? MatSetFromOptions(A) : MatSetType(A, type()));
    for (PetscInt i = 0; i < 30; ++i) OK(MatSetValue(A, first + 1, first + i, 0.01, ADD_VALUES));
    assemble(A);
    OK(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
    EXPECT_TRUE(node_aware(A));
    EXPECT_EQ(info.mallocs, 0);
    OK(MatSetType(A, MATAIJ));
    OK(MatNorm(A, NORM_INFINITY, &norm));
    EXPECT_EQ(norm, world_size());
  }
}

TEST_P(DropIn, TheRootNameFollowsTheNumberOfRanks) {
  EXPECT_EQ(type_of(random_matrix(MATAIJNAP)), world_size() == 1 ? MATSEQAIJ : MATMPIAIJNAP);
  EXPECT_EQ(type_of(random_matrix(MATAIJNAP, {}, PETSC_COMM_SELF)), MATSEQAIJ);
}

TEST_P(DropIn, FilesPassBothWaysBetweenUsAndStock) {
  int id = getpid();
  MPI_Bcast(&id, 1, MPI_INT, 0, PETSC_COMM_WORLD);
  const std::string path = "matrix-" + std::to_string(id) + ".bin";
  const Options options("-viewer_binary_skip_info");
  const Held<Mat> matrices[] = {as_stock([] { return laplacian(MATMPIAIJ, 9); }), laplacian(type(), 9)};
  for (int from = 0; from < 2; ++from) {
    Held<Mat> loaded;
    Held<PetscViewer> file;
    OK(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path.c_str(), FILE_MODE_WRITE, &file));
    OK(MatView(matrices[from], file));
    OK(PetscViewerDestroy(&file));
    OK(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path.c_str(), FILE_MODE_READ, &file));
    OK(MatCreate(PETSC_COMM_WORLD, &loaded));
    OK(from == 0 ? MatSetType(loaded, type()) : as_stock([&] { return MatSetType(loaded, MATMPIAIJ); }));
    OK(MatLoad(loaded, file));
    EXPECT_EQ(node_aware(loaded), from == 0);
    EXPECT_LE(distance(loaded, matrices[0]), tolerance);
  }
  if (world_rank() == 0) std::remove(path.c_str());
}

TEST_P(DropIn, ConvertsToAndFromEveryFormat) {
  const Held<Mat> expected = as_stock([] { return laplacian(MATMPIAIJ, 9); });
  std::vector<MatType> formats{MATMPIAIJ,     MATMPIBAIJ,    MATMPIDENSE,  MATMPISELL,
                               MATMPIAIJPERM, MATMPIAIJSELL, MATMPIAIJCRL, MATIS};
  if (!PetscDefined(USE_COMPLEX)) formats.push_back(MATMPISBAIJ);
#if defined(PETSC_HAVE_HYPRE)
  formats.push_back(MATHYPRE);
#endif
  for (MatType format : formats) {
    SCOPED_TRACE(format);
    Held<Mat> A = laplacian(type(), 9);
    OK(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
    multiply(A, 1);
    const Held<Mat> copy = converted(A, format);
    EXPECT_EQ(type_of(A), type());
    // Against stock's own conversion, which in some versions loses entries on the way to SELL.
    const Held<Mat> stocks = as_stock([&] { return converted(expected, format); });
    EXPECT_EQ(type_of(copy), type_of(stocks));
    EXPECT_LE(product_distance(copy, stocks, 0), tolerance);
    Held<Mat> back = converted(copy, type());
    EXPECT_TRUE(node_aware(back));
    EXPECT_LE(product_distance(back, stocks, 0), tolerance);
    OK(MatConvert(A, format, MAT_INPLACE_MATRIX, &A));
    EXPECT_EQ(type_of(A), type_of(stocks));
    EXPECT_LE(product_distance(A, stocks, 0), tolerance);
  }
}

TEST_P(DropIn, ConvertsIntoAnExistingMatrixAndFromANest) {
  const Held<Mat> A = ours();
  Held<Mat> reused = converted(A, MATMPIDENSE);
  OK(MatScale(A, 2));
  OK(MatConvert(A, MATMPIDENSE, MAT_REUSE_MATRIX, &reused));
  EXPECT_LE(distance(reused, A), tolerance);
  Held<Mat> nest;
  Mat blocks[] = {A, nullptr, A, A};
  OK(MatCreateNest(PETSC_COMM_WORLD, 2, nullptr, 2, nullptr, blocks, &nest));
  const Held<Mat> whole = converted(nest, MATAIJNAP);
  EXPECT_EQ(node_aware(whole), world_size() > 1);
  EXPECT_LE(product_distance(nest, whole, 0), tolerance);
}

TEST_P(DropIn, DerivedMatricesAreNodeAware) {
  const Held<Mat> matrices[] = {stock(), ours()};
  Held<Mat> results[2][4];
  for (int i = 0; i < 2; ++i) {
    const Options options(i == 0 ? "-nap_replace_mpiaij 0" : "");
    Held<IS> all;
    OK(MatGetOwnershipIS(matrices[i], &all, nullptr));
    Held<IS> rows;
    OK(ISOnComm(all, PETSC_COMM_WORLD, PETSC_COPY_VALUES, &rows));
    OK(MatDuplicate(matrices[i], MAT_COPY_VALUES, &results[i][0]));
    OK(MatTranspose(matrices[i], MAT_INITIAL_MATRIX, &results[i][1]));
    OK(MatCreateSubMatrix(matrices[i], rows, rows, MAT_INITIAL_MATRIX, &results[i][2]));
    OK(MatPermute(matrices[i], rows, rows, &results[i][3]));
  }
  for (int k = 0; k < 4; ++k) {
    if (world_size() == 1 && k == 3) continue;  // PETSc permutes into a seqaij.
    EXPECT_TRUE(node_aware(results[1][k])) << k;
    EXPECT_LE(distance(results[1][k], results[0][k]), tolerance) << k;
  }
}

/// The product, or null if PETSc has none for these operands.
Held<Mat> product(MatProductType kind, Mat A, Mat B) {
  Held<Mat> C;
  PetscBool possible = PETSC_FALSE;
  MUST(MatProductCreate(A, B, kind == MATPRODUCT_ABC ? B : nullptr, &C));
  MUST(MatProductSetType(C, kind));
  MUST(MatProductSetFromOptions(C));
  MUST(MatHasOperation(C, MATOP_PRODUCTSYMBOLIC, &possible));
  if (!possible) return {};
  MUST(MatProductSymbolic(C));
  MUST(MatProductNumeric(C));
  MUST(MatProductNumeric(C));
  return C;
}

Held<Mat> operand(const std::string &kind, Mat A) {
  Held<Mat> result;
  if (kind == "transpose") MUST(MatCreateTranspose(A, &result));
  else if (kind == "same") MUST(MatDuplicate(A, MAT_COPY_VALUES, &result));
  else result = converted(A, kind.c_str());
  return result;
}

TEST_P(DropIn, FormsEveryProductThatMpiaijDoes) {
  if (world_size() == 1)
    GTEST_SKIP() << "on one rank PETSc makes operands sequential, and cannot mix those with mpiaij";
  struct Case {
    MatProductType kind;
    const char *left, *right;
  };
  std::vector<Case> cases{{MATPRODUCT_AB, "same", "same"},           {MATPRODUCT_AtB, "same", MATMPIAIJ},
                          {MATPRODUCT_PtAP, MATMPIAIJ, "same"},      {MATPRODUCT_RARt, "same", "same"},
                          {MATPRODUCT_ABC, "same", "same"},          {MATPRODUCT_AB, "same", MATMPIDENSE},
                          {MATPRODUCT_AtB, "same", MATMPIDENSE},     {MATPRODUCT_AB, MATMPIDENSE, "same"},
                          {MATPRODUCT_PtAP, "same", MATMPIDENSE},    {MATPRODUCT_AB, "transpose", "same"},
                          {MATPRODUCT_AB, "transpose", MATMPIDENSE}, {MATPRODUCT_PtAP, MATIS, "same"}};
#if defined(PETSC_HAVE_HYPRE)
  cases.push_back({MATPRODUCT_PtAP, "same", MATHYPRE});
  cases.push_back({MATPRODUCT_ABC, "transpose", "same"});
#endif
  const Held<Mat> matrices[] = {stock(), ours()};
  for (const Case &c : cases) {
    SCOPED_TRACE(testing::Message() << MatProductTypes[c.kind] << " of " << c.left << " and " << c.right);
    const auto form = [&](Mat A) { return product(c.kind, operand(c.left, A), operand(c.right, A)); };
    const Held<Mat> expected = as_stock([&] { return form(matrices[0]); });
    const Held<Mat> found = form(matrices[1]);
    ASSERT_TRUE(expected && found);
    EXPECT_LE(product_distance(found, expected, 0), tolerance);
  }
  Held<Mat> results[2];
  for (int i = 0; i < 2; ++i) {
    Held<Mat> interpolation;
    Held<Mat> blocked;
    OK(MatCreateMAIJ(matrices[i], 2, &interpolation));
    blocked = converted(interpolation, i == 0 ? MATAIJ : MATAIJNAP);
    results[i] = product(MATPRODUCT_PtAP, blocked, interpolation);
  }
  EXPECT_LE(product_distance(results[1], results[0], 0), tolerance);
}

TEST_P(DropIn, SparseTimesDenseSendsAllColumnsAtOnce) {
  const Shape shape{2, false, true};
  const Held<Mat> matrices[] = {stock(shape), ours(shape)};
  for (const MatProductType kind : {MATPRODUCT_AB, MATPRODUCT_AtB}) {
    for (const PetscInt columns : {1, 4, 6, 7}) {
      Held<Mat> B;
      PetscInt sizes[2] = {};
      OK(MatGetLocalSize(matrices[0], &sizes[0], &sizes[1]));
      const PetscInt rows = sizes[kind == MATPRODUCT_AB ? 1 : 0];
      OK(MatCreate(PETSC_COMM_WORLD, &B));
      OK(MatSetSizes(B, rows, PETSC_DECIDE, PETSC_DETERMINE, columns));
      OK(MatSetType(B, MATMPIDENSE));
      OK(MatDenseSetLDA(B, rows + 3));
      OK(MatSetUp(B));
      OK(MatSetRandom(B, nullptr));
      const Held<Mat> expected = product(kind, matrices[0], B);
      const int before = logged("NAPExchangeBegin").count;
      const Held<Mat> found = product(kind, matrices[1], B);
      EXPECT_EQ(logged("NAPExchangeBegin").count - before, 2) << "one for each numeric product";
      EXPECT_LE(product_distance(found, expected, 0), tolerance) << MatProductTypes[kind] << " " << columns;
    }
  }
}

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
      EXPECT_EQ(logged("NAPExchangeBegin").count - before, sweep == SOR_EISENSTAT ? 1 : guess != 0 ? 2 : 3);
      EXPECT_LE(distance(x[1], x[0]), tolerance) << sweep << " " << guess;
    }
  }
}

TEST_P(DropIn, OrdersAndColoursAsMpiaijDoes) {
  const Held<Mat> matrices[] = {as_stock([] { return laplacian(MATMPIAIJ, 9); }), laplacian(type(), 9)};
  for (const char *ordering : {MATORDERINGNATURAL, MATORDERINGRCM, MATORDERINGND}) {
    Held<IS> rows[2];
    Held<IS> columns[2];
    PetscBool equal = PETSC_FALSE;
    for (int i = 0; i < 2; ++i) OK(MatGetOrdering(matrices[i], ordering, &rows[i], &columns[i]));
    OK(ISEqualUnsorted(rows[0], rows[1], &equal));
    EXPECT_TRUE(equal) << ordering;
  }
  for (const char *method : {MATCOLORINGJP, MATCOLORINGGREEDY}) {
    for (const PetscInt reach : {1, 2}) {
      PetscInt colours[2] = {};
      for (int i = 0; i < 2; ++i) {
        Held<MatColoring> coloring;
        ISColoring result = nullptr;
        OK(MatColoringCreate(matrices[i], &coloring));
        OK(MatColoringSetType(coloring, method));
        OK(MatColoringSetDistance(coloring, reach));
        OK(MatColoringApply(coloring, &result));
        OK(ISColoringGetColors(result, nullptr, &colours[i], nullptr));
        OK(ISColoringDestroy(&result));
      }
      EXPECT_EQ(colours[1], colours[0]) << method;
    }
  }
  EXPECT_EQ(type_of(matrices[1]), type());
}

#if PETSC_VERSION_LT(3, 19, 0)
// These are the cases of docs/user/limits.md.
TEST_P(DropIn, WhatHasNoHookNeedsTheNameMpiaij) {
  if (world_size() == 1) GTEST_SKIP() << "needs two ranks";
  const Held<Mat> A = ours();
  Held<Mat> local;
  Held<Mat> condensed;
  OK(MatAIJGetLocalMat(A, &local));
  EXPECT_EQ(type_of(local), GetParam() ? MATSEQAIJ : MATMPIAIJNAP);
  EXPECT_EQ(
      error_of([&] { return MatMPIAIJGetLocalMatCondensed(A, MAT_INITIAL_MATRIX, nullptr, nullptr, &condensed); }),
      GetParam() ? "" : "Requires MATMPIAIJ matrix as input");
}
#endif

}  // namespace
}  // namespace nap::test
