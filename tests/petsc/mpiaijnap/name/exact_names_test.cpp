// What PETSc offers only under the exact name `mpiaij`.
#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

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

TEST_P(DropIn, GivesItsLocalRowsAsMpiaijDoes) {
  const Held<Mat> matrices[] = {stock(), ours()};
  Held<Mat> local[2];
  Held<Mat> condensed[2];
  for (int i = 0; i < 2; ++i) {
    OK(MatAIJGetLocalMat(matrices[i], &local[i]));
    OK(MatMPIAIJGetLocalMatCondensed(matrices[i], MAT_INITIAL_MATRIX, nullptr, nullptr, &condensed[i]));
  }
  EXPECT_EQ(type_of(local[1]), MATSEQAIJ);
  for (const Held<Mat> *pair : {local, condensed}) {
    PetscBool equal = PETSC_FALSE;
    OK(MatEqual(pair[1], pair[0], &equal));
    EXPECT_TRUE(equal);
  }
  EXPECT_EQ(type_of(matrices[1]), type());
}

}  // namespace
}  // namespace nap::test
