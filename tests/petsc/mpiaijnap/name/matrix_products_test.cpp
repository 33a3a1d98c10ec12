// Matrix-matrix products with node-aware operands.
#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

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

}  // namespace
}  // namespace nap::test
