// A change between `mpiaij` and `mpiaijnap` loses nothing, and other changes of type are as in stock PETSc.
#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

PetscErrorCode own_diagonal(Mat /*A*/, Vec diagonal) { return VecSet(diagonal, 42); }

/// Calls `test(A, change)` for both directions, before and after assembly.
template <class Test>
void for_each_change(Test test) {
  for (const bool assembled : {false, true}) {
    for (const auto &[from, to] :
         {std::pair{MATMPIAIJ, MATMPIAIJNAP}, {MATMPIAIJNAP, MATMPIAIJ}, {MATMPIAIJNAP, MATAIJ}}) {
      SCOPED_TRACE(testing::Message() << from << " to " << to << (assembled ? ", assembled" : ""));
      const Held<Mat> A = laplacian(from, 8, assembled);
      test(A, [&, name = to] {
        MUST(MatSetType(A, name));
        if (!assembled) assemble(A);
        EXPECT_EQ(node_aware(A), name == std::string(MATMPIAIJNAP));
      });
      EXPECT_LE(distance(A, laplacian(MATMPIAIJ, 8)), tolerance);
    }
  }
}

/// What is left of that operation with no change of type. Newer PETSc drops it at a first assembly.
Untyped diagonal_without_a_change(bool assembled) {
  const Held<Mat> A = laplacian(MATMPIAIJ, 8, assembled);
  Untyped operation = nullptr;
  MUST(MatSetOperation(A, MATOP_GET_DIAGONAL, reinterpret_cast<Untyped>(own_diagonal)));
  assemble(A);
  MUST(MatGetOperation(A, MATOP_GET_DIAGONAL, &operation));
  if (assembled || PETSC_VERSION_LT(3, 19, 0)) {
    EXPECT_EQ(operation, reinterpret_cast<Untyped>(own_diagonal));
  }
  return operation;
}

TEST(TypeChange, KeepsNullSpacesOperationsFunctionsAndTheOldName) {
  for_each_change([](Mat A, auto change) {
    Held<MatNullSpace> space;
    MatType name = nullptr;
    OK(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, nullptr, &space));
    OK(MatSetNullSpace(A, space));
    OK(MatSetNearNullSpace(A, space));
    OK(MatSetOperation(A, MATOP_GET_DIAGONAL, reinterpret_cast<Untyped>(own_diagonal)));
    OK(PetscObjectComposeFunction(reinterpret_cast<PetscObject>(A), "MatIsTranspose_C", own_diagonal));
    OK(MatGetType(A, &name));
    const std::string text = name;
    PetscBool assembled = PETSC_FALSE;
    OK(MatAssembled(A, &assembled));
    change();
    MatNullSpace spaces[2] = {};
    Untyped operation = nullptr;
    decltype(&own_diagonal) function = nullptr;
    OK(MatGetNullSpace(A, &spaces[0]));
    OK(MatGetNearNullSpace(A, &spaces[1]));
    OK(MatGetOperation(A, MATOP_GET_DIAGONAL, &operation));
    OK(PetscObjectQueryFunction(reinterpret_cast<PetscObject>(A), "MatIsTranspose_C", &function));
    EXPECT_TRUE(spaces[0] == space && spaces[1] == space);
    EXPECT_EQ(operation, diagonal_without_a_change(assembled));
    EXPECT_EQ(function, own_diagonal);
    // A conversion and a product give the matrix the other name for a while.
    converted(A, MATMPIDENSE);
    EXPECT_EQ(name, text);
  });
}

TEST(TypeChange, KeepsOptionsThatWereSetBeforeThePreallocation) {
  const Options options("-mat_type mpiaijnap");
  Held<Mat> A;
  PetscReal norm = 0;
  OK(MatCreate(PETSC_COMM_WORLD, &A));
  OK(MatSetSizes(A, 3, 3, PETSC_DETERMINE, PETSC_DETERMINE));
  OK(MatSetType(A, MATMPIAIJ));
  OK(MatSetOption(A, MAT_IGNORE_OFF_PROC_ENTRIES, PETSC_TRUE));
  OK(MatSetFromOptions(A));
  OK(MatSetUp(A));
  for (PetscInt i = 0; i < 3 * world_size(); ++i) OK(MatSetValue(A, i, i, 1, ADD_VALUES));
  assemble(A);
  OK(MatNorm(A, NORM_INFINITY, &norm));
  EXPECT_EQ(norm, 1);
}

TEST(TypeChange, KeepsAProductReusable) {
  for (const auto &[from, to] : {std::pair{MATMPIAIJ, MATMPIAIJNAP}, {MATMPIAIJNAP, MATMPIAIJ}}) {
    const Held<Mat> A = laplacian(from, 8);
    Held<Mat> C, expected;
    OK(MatMatMult(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
    OK(MatSetType(C, to));
    OK(MatScale(A, 2));
    OK(MatMatMult(A, A, MAT_REUSE_MATRIX, PETSC_DEFAULT, &C));
    OK(MatMatMult(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &expected));
    EXPECT_LE(distance(C, expected), tolerance);
  }
}

TEST(TypeChange, ToAnotherSubclassConvertsTheEntries) {
  for (const MatType subclass : {MATMPIAIJPERM, MATMPIAIJSELL, MATMPIAIJCRL}) {
    const Held<Mat> matrices[] = {laplacian(MATMPIAIJ, 8), laplacian(MATMPIAIJNAP, 8)};
    for (Mat A : matrices) OK(MatSetType(A, subclass));
    EXPECT_EQ(type_of(matrices[1]), subclass);
    EXPECT_LE(product_distance(matrices[1], matrices[0], 0), tolerance) << subclass;
  }
}

TEST(TypeChange, ThroughAnotherTypeStartsAfresh) {
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 8);
  PetscBool assembled = PETSC_TRUE;
  OK(MatSetType(A, MATMPIBAIJ));
  OK(MatSetType(A, MATMPIAIJNAP));
  OK(MatAssembled(A, &assembled));
  EXPECT_FALSE(assembled);
}

TEST_P(DropIn, LeavesAProgramsOwnSubclassAlone) {
  OK(MatRegister("mine", [](Mat A) {
    MUST(MatSetType(A, MATMPIAIJ));
    return PetscObjectChangeTypeName(reinterpret_cast<PetscObject>(A), "mine");
  }));
  const Held<Mat> A = random_matrix("mine");
  OK(MatSetFromOptions(A));
  EXPECT_FALSE(node_aware(A));
  EXPECT_EQ(distance(A, stock()), 0);
}

}  // namespace
}  // namespace nap::test
