// Creating, converting and deriving matrices.
#include <unistd.h>

#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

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

}  // namespace
}  // namespace nap::test
