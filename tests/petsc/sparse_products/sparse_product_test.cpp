// Our A B, transpose(A) B and transpose(P) A P against PETSc's.
#include "petsc/mpiaijnap/mult/origins.hpp"
#include "petsc/sparse_products/entries.hpp"
#include "support/failing_new.hpp"

namespace nap::test {
namespace {

constexpr MatProductType sparse_kinds[] = {MATPRODUCT_AB, MATPRODUCT_AtB, MATPRODUCT_PtAP};

PetscErrorCode form_product(MatProductType kind, Mat A, Mat B, MatReuse reuse, Mat *C) {
  const auto function = kind == MATPRODUCT_AB ? MatMatMult : kind == MATPRODUCT_AtB ? MatTransposeMatMult : MatPtAP;
  return function(A, B, reuse, PETSC_DEFAULT, C);
}

Held<Mat> formed(MatProductType kind, Mat A, Mat B) {
  Held<Mat> C;
  MUST(form_product(kind, A, B, MAT_INITIAL_MATRIX, &C));
  return C;
}

/// With this many rows and columns of blocks on this rank, and up to `most` blocks in each row.
Held<Mat> block_matrix(MatType type, std::array<PetscInt, 2> blocks, std::array<PetscInt, 2> block, int most,
                       std::uint64_t seed) {
  std::mt19937_64 random(seed * 1000 + world_rank());
  Held<Mat> A;
  PetscInt first = 0;
  PetscInt columns = 0;
  MUST(MatCreate(PETSC_COMM_WORLD, &A));
  MUST(MatSetSizes(A, blocks[0] * block[0], blocks[1] * block[1], PETSC_DETERMINE, PETSC_DETERMINE));
  MUST(MatSetBlockSizes(A, block[0], block[1]));
  MUST(MatSetType(A, type));
  MUST(MatMPIAIJSetPreallocation(A, most * block[1], nullptr, most * block[1], nullptr));
  MUST(MatGetOwnershipRange(A, &first, nullptr));
  MUST(MatGetSize(A, nullptr, &columns));
  std::vector<PetscScalar> values(block[0] * block[1]);
  for (PetscInt row = first / block[0]; row < first / block[0] + blocks[0] && columns > 0; ++row) {
    for (int left = below(random, most + 1); left > 0; --left) {
      const PetscInt column = below(random, static_cast<int>(columns / block[1]));
      for (PetscScalar &value : values) value = static_cast<PetscReal>(below(random, 1000) - 300) / 7;
      MUST(MatSetValuesBlocked(A, 1, &row, 1, &column, values.data(), ADD_VALUES));
    }
  }
  assemble(A);
  return A;
}

/// A square matrix and a rectangular one that fit any of the three products.
struct Operands {
  Operands(MatType left, MatType right, std::uint64_t seed, std::array<PetscInt, 2> block = {1, 1}) {
    std::mt19937_64 random(seed * 77 + world_rank());
    const auto size = [&] { return world_rank() > 0 && below(random, 4) == 0 ? 0 : 1 + below(random, 25); };
    const PetscInt fine = size();
    a = block_matrix(left, {fine, fine}, {block[0], block[0]}, 6, seed);
    b = block_matrix(right, {fine, size()}, block, seed % 7 == 6 ? 0 : 3, seed + 1);
  }

  Held<Mat> a, b;
};

TEST(SparseProducts, HaveStocksPatternAndValuesAlsoOnReuse) {
  const std::array<PetscInt, 2> blocks[] = {{1, 1}, {3, 6}, {2, 3}, {4, 4}, {2, 1}};
  for (int seed = 0; seed < trials(14); ++seed) {
    const std::array<PetscInt, 2> block = blocks[seed % std::size(blocks)];
    const Operands stock = as_stock([&] { return Operands(MATMPIAIJ, MATMPIAIJ, seed, block); });
    const Operands ours(seed % 3 == 1 ? MATMPIAIJ : MATMPIAIJNAP, seed % 3 == 2 ? MATMPIAIJ : MATMPIAIJNAP, seed,
                        block);
    for (const MatProductType kind : sparse_kinds) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", " << MatProductTypes[kind]);
      Held<Mat> expected = as_stock([&] { return formed(kind, stock.a, stock.b); });
      Held<Mat> found = formed(kind, ours.a, ours.b);
      ASSERT_TRUE(node_aware(found));
      ASSERT_TRUE(is_our_product(found));
      EXPECT_EQ(contains(view_of(found), "blocks of 3 x 6"), block[1] == 6);
      ASSERT_TRUE(same_entries(found, expected));
      OK(MatNAPSetKernel(found, MAT_NAP_KERNEL_SLICED));
      multiply(found, 1);
      for (Mat operand : {+stock.a, +stock.b, +ours.a, +ours.b}) OK(MatScale(operand, -1.5));
      OK(form_product(kind, stock.a, stock.b, MAT_REUSE_MATRIX, &expected));
      OK(form_product(kind, ours.a, ours.b, MAT_REUSE_MATRIX, &found));
      ASSERT_TRUE(same_entries(found, expected));
      ASSERT_LE(distance(found, expected), tolerance);
    }
  }
}

TEST(SparseProducts, TakeOneOperandOfAnyOriginTwice) {
  for (const auto &[origin, make] : origins()) {
    const Shape shape{5, true, true, 30};
    const Held<Mat> ours = make(MATMPIAIJNAP, shape);
    const Held<Mat> stock = as_stock([&, make = make] { return make(MATMPIAIJ, shape); });
    // PETSc's own products need sorted rows, so the expected values come from products with vectors.
    const Held<Vec> x = random_vector(stock, false, 1);
    const Held<Vec> work[] = {random_vector(stock, false, 2), random_vector(stock, false, 3)};
    PetscBool square = PETSC_FALSE;
    OK(MatHasCongruentLayouts(stock, &square));
    if (!square) continue;
    for (const MatProductType kind : sparse_kinds) {
      const Held<Mat> found = formed(kind, ours, ours);
      const Held<Vec> expected = random_vector(stock, false, 4);
      OK(MatMult(stock, x, work[0]));
      if (kind == MATPRODUCT_PtAP) MUST(MatMult(stock, work[0], work[1]));
      OK((kind == MATPRODUCT_AB ? MatMult : MatMultTranspose)(stock, work[kind == MATPRODUCT_PtAP ? 1 : 0], expected));
      OK(MatMult(found, x, work[0]));
      EXPECT_LE(distance(work[0], expected), tolerance) << origin << ", " << MatProductTypes[kind];
      EXPECT_TRUE(has_sorted_rows(found)) << origin;
    }
  }
}

TEST(SparseProducts, HaveTheSameBitsUnderEveryStrategy) {
  for (const MatProductType kind : sparse_kinds) {
    std::vector<Held<Mat>> results;
    for (const std::string strategy : {"auto", "direct", "two_step", "three_step"}) {
      const Options options("-mat_nap_strategy " + strategy);
      const Operands ours(MATMPIAIJNAP, MATMPIAIJNAP, 3);
      results.push_back(formed(kind, ours.a, ours.b));
      ASSERT_TRUE(is_our_product(results.back())) << strategy;
      EXPECT_TRUE(same_entries(results.back(), results.front(), 0)) << strategy;
      OK(form_product(kind, ours.a, ours.b, MAT_REUSE_MATRIX, &results.back()));
      EXPECT_TRUE(same_entries(results.back(), results.front(), 0)) << strategy << ", on reuse";
    }
  }
}

TEST(SparseProducts, AreReusedWithOtherOperandsAndFewerEntries) {
  for (const MatProductType kind : sparse_kinds) {
    const Operands ours(MATMPIAIJNAP, MATMPIAIJNAP, 4);
    Held<Mat> found = formed(kind, ours.a, ours.b);
    Held<Mat> other;
    OK(MatDuplicate(ours.a, MAT_COPY_VALUES, &other));
    OK(MatScale(other, 3));
    OK(form_product(kind, other, ours.b, MAT_REUSE_MATRIX, &found));
    EXPECT_TRUE(same_entries(found, formed(kind, other, ours.b), 0));

    PetscInt range[2] = {};
    OK(MatGetOwnershipRange(other, &range[0], &range[1]));
    OK(MatZeroRows(other, range[1] > range[0] ? 1 : 0, range, 0, nullptr, nullptr));
    OK(form_product(kind, other, ours.b, MAT_REUSE_MATRIX, &found));
    EXPECT_LE(distance(found, formed(kind, converted(other, MATMPIAIJ), converted(ours.b, MATMPIAIJ))), tolerance);
  }
}

TEST(SparseProducts, AreReusedAfterTheResultOrAnOperandHasGrownOnOneRank) {
  const auto add_own_entries = [](Mat A) {
    PetscInt rows = 0, columns = 0;
    MUST(MatSetOption(A, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
    MUST(MatGetLocalSize(A, &rows, &columns));
    for (PetscInt i = 0; world_rank() == 0 && i < rows * columns; ++i)
      MUST(MatSetValue(A, i / columns, i % columns, 1, ADD_VALUES));
    assemble(A);
  };
  for (const MatProductType kind : sparse_kinds) {
    const Operands ours(MATMPIAIJNAP, MATMPIAIJNAP, 5);
    Held<Mat> found = formed(kind, ours.a, ours.b);
    for (Mat grown : {+found, +ours.a}) {
      add_own_entries(grown);
      OK(form_product(kind, ours.a, ours.b, MAT_REUSE_MATRIX, &found));
      EXPECT_LE(distance(found, formed(kind, ours.a, ours.b)), tolerance) << MatProductTypes[kind];
    }
  }
}

TEST(SparseProducts, AreLeftToPetscOnRequest) {
  for (const char *text : {"-mat_nap_products petsc", "-matptap_via scalable"}) {
    const Options options(text);
    const Operands ours(MATMPIAIJNAP, MATMPIAIJNAP, 1);
    const Operands stock = as_stock([&] { return Operands(MATMPIAIJ, MATMPIAIJ, 1); });
    const Held<Mat> found = formed(MATPRODUCT_PtAP, ours.a, ours.b);
    EXPECT_FALSE(is_our_product(found)) << text;
    EXPECT_TRUE(same_entries(found, formed(MATPRODUCT_PtAP, stock.a, stock.b))) << text;
  }
}

TEST(SparseProducts, ReportTooManyEntriesOnAllRanks) {
  if (sizeof(PetscInt) == 8) GTEST_SKIP() << "no test can overflow 64-bit indices";
  // A column times a row, all on the first rank.
  const PetscInt length = world_rank() == 0 ? 50000 : 0;
  const PetscInt one = world_rank() == 0 ? 1 : 0;
  Held<Mat> column;
  Held<Mat> row;
  OK(MatCreateMPIAIJNAP(PETSC_COMM_WORLD, length, one, PETSC_DETERMINE, PETSC_DETERMINE, 1, nullptr, 0, nullptr,
                        &column));
  for (PetscInt i = 0; i < length; ++i) OK(MatSetValue(column, i, 0, 1, INSERT_VALUES));
  assemble(column);
  OK(MatTranspose(column, MAT_INITIAL_MATRIX, &row));
  Held<Mat> C;
  EXPECT_TRUE(contains(error_of([&] { return form_product(MATPRODUCT_AB, column, row, MAT_INITIAL_MATRIX, &C); }),
                       "--with-64-bit-indices"));
}

TEST(Faults, ASparseProductGoesToPetscIfItsAnalysisRunsOutOfMemory) {
  const Operands stock = as_stock([&] { return Operands(MATMPIAIJ, MATMPIAIJ, 2); });
  const Operands ours(MATMPIAIJNAP, MATMPIAIJNAP, 2);
  const Held<Mat> expected = formed(MATPRODUCT_PtAP, stock.a, stock.b);
  // A named strategy reports a failure of its own set-up, so that comes first.
  for (Mat operand : {+ours.a, +ours.b}) OK(MatNAPSetStrategy(operand, MAT_NAP_STRATEGY_THREE_STEP));
  formed(MATPRODUCT_PtAP, ours.a, ours.b);
  int fallbacks = 0;
  for (long count = 1, failed = 1; failed != 0; count += setting("NAP_TEST_FAULT_STRIDE", 3)) {
    Held<Mat> C;
    OK(MatProductCreate(ours.a, ours.b, nullptr, &C));
    OK(MatProductSetType(C, MATPRODUCT_PtAP));
    OK(MatProductSetFromOptions(C));
    {
      const FailingAllocation failing(world_rank() == 0 ? count : 0);
      OK(MatProductSymbolic(C));
    }
    failed = FailingAllocation::has_failed() ? 1 : 0;
    MPI_Bcast(&failed, 1, MPI_LONG, 0, PETSC_COMM_WORLD);
    OK(MatProductNumeric(C));
    ASSERT_TRUE(same_entries(C, expected)) << "allocation " << count;
    fallbacks += is_our_product(C) ? 0 : 1;
  }
  EXPECT_GT(fallbacks, 3);
}

}  // namespace
}  // namespace nap::test
