#include <set>

#include "petsc/sequential/formats.hpp"

namespace nap::test {
namespace {

const PetscInt block_sizes[] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 13};

TEST(Formats, ProductsAreOursAndAgreeForEveryBlockSize) {
  const Options everything("-nap");
  for (const char *type : {MATBAIJ, MATSBAIJ}) {
    for (const PetscInt size : block_sizes) {
      const Form form{PETSC_COMM_WORLD, type, size, 9000};
      const MatrixPair A = pair_of(form);
      EXPECT_LE(distance(A[1], A[0]), tolerance) << form;
      EXPECT_EQ(type_of(A[1]), type_of(A[0]));
      // A refusal would have put PETSc's operation back.
      EXPECT_EQ(is_plugins(diagonal_block_of(A[1])->ops->mult), size > 1 || type == std::string(MATBAIJ)) << form;
    }
  }
}

TEST(Formats, AParallelBaijIsRelayedInsideASolver) {
  if (world_size() == 1) return;
  const Options options("-nap -nap_eager -ksp_type gmres -ksp_max_it 4 -ksp_rtol 1e-30 -pc_type sor -pc_sor_its 2");
  MatrixPair A = pair_of({PETSC_COMM_WORLD, MATBAIJ, 3});
  std::array<Held<Vec>, 2> x;
  const int before = logged("NAPExchangeBegin").count;
  for_both(A, [&](Mat M, int i) {
    Held<KSP> ksp;
    x[i] = random_vector(M, false, 1);
    MUST(KSPCreate(PETSC_COMM_WORLD, &ksp));
    MUST(KSPSetOperators(ksp, M, M));
    MUST(KSPSetFromOptions(ksp));
    MUST(KSPSolve(ksp, random_vector(M, true, 2), x[i]));
  });
  EXPECT_LE(distance(x[1], x[0]), 100 * tolerance);
  // Ranks that are all alone on their nodes keep PETSc's scatter.
  const std::vector<int> nodes = expected_nodes();
  const bool shares_node = std::set(nodes.begin(), nodes.end()).size() < nodes.size();
  const int exchanges = logged("NAPExchangeBegin").count - before;
  EXPECT_TRUE(shares_node ? exchanges >= 4 : exchanges == 0) << exchanges;
}

TEST(Sequential, KeepsItsNameAndItsBitsThroughEveryLazyChoiceByEitherWayIn) {
  for (const auto &[options, type] : {std::pair{"-nap", MATAIJ}, {"-nap 0", MATAIJNAP}}) {
    const Options way_in(options);
    const MatrixPair A = pair_of({PETSC_COMM_SELF, type, 1});
    const Held<Vec> x = random_vector(A[0], false, 1), first = random_vector(A[0], true, 1),
                    last = random_vector(A[0], true, 1);
    const int copies = logged("NAPSliceBuild").count;
    EXPECT_EQ(type_of(A[1]), MATSEQAIJ);
    const PetscLogDouble flops = flops_of([&] { MUST(MatMult(A[1], x, first)); });
    EXPECT_EQ(flops, flops_of([&] { MUST(MatMult(A[0], x, last)); }));
    multiply(A[1], past_every_lazy_choice);
    OK(MatMult(A[1], x, last));
    EXPECT_EQ(logged("NAPSliceBuild").count, copies + 1) << type;
    EXPECT_TRUE(same_bits(first, last));
    EXPECT_LE(distance(A[1], A[0]), tolerance);
  }
}

TEST(Sequential, StaysWithPetscUnlessAskedForAndLargeEnough) {
  const auto stays_ours = [](const char *options, MatType type, PetscInt values) {
    const Options given(options);
    const Held<Mat> A = matrix_of({PETSC_COMM_SELF, type, 2, values});
    multiply(A, 1);
    return is_plugins(Mat { A } -> ops->mult);
  };
  for (const char *type : {MATAIJ, MATBAIJ}) {
    EXPECT_TRUE(stays_ours("-nap", type, 6000));
    EXPECT_FALSE(stays_ours("-nap", type, 100));
    EXPECT_TRUE(stays_ours("-nap -mat_nap_kernel in_place", type, 100));
    EXPECT_FALSE(stays_ours("-nap_replace_mpiaij", type, 6000));
  }
}

TEST(Sequential, TheTypeAijnapKeepsWhatAMatrixHasAlready) {
  MatrixPair A = pair_of({PETSC_COMM_SELF, MATAIJ, 2});
  for_both(A, [](Mat M, int i) {
    MUST(MatSetOption(M, MAT_ROW_ORIENTED, PETSC_FALSE));
    MUST(MatSetType(M, i == 0 ? MATAIJ : MATAIJNAP));
    set_elements(M, {PETSC_COMM_SELF, MATAIJ, 2});
    assemble(M);
  });
  EXPECT_TRUE(have_same_entries(A[1], A[0]));
  EXPECT_LE(distance(A[1], A[0]), tolerance);
  EXPECT_TRUE(is_plugins(Mat { A[1] } -> ops->mult));
}

TEST(Sequential, DenseProductsAgreeAndUseTheCopy) {
  const Options options("-nap -mat_nap_kernel sliced");
  for (const auto form : {MatMatMult, MatTransposeMatMult}) {
    MatrixPair A = pair_of({PETSC_COMM_SELF, MATAIJ, 1}), B, C;
    const int copies = logged("NAPSliceBuild").count;
    for (const MatReuse reuse : {MAT_INITIAL_MATRIX, MAT_REUSE_MATRIX}) {
      for_both(A, [&](Mat M, int i) {
        if (!B[i]) MUST(MatCreateSeqDense(PETSC_COMM_SELF, M->cmap->n, 7, nullptr, &B[i]));
        if (!C[i]) MUST(MatSetRandom(B[i], nullptr));
        MUST(MatScale(M, 1.5));
        MUST(form(M, B[i], reuse, PETSC_DEFAULT, &C[i]));
      });
      EXPECT_LE(distance(C[1], C[0]), tolerance);
    }
    EXPECT_EQ(logged("NAPSliceBuild").count, copies + 1);
  }
}

TEST(Sequential, TheSquareOfAShortStencilIsLeftToPetsc) {
  constexpr PetscInt rows = 6000;
  for (const PetscInt reach : {2, 4}) {
    Held<Mat> A, square;
    MUST(MatCreate(PETSC_COMM_SELF, &A));
    MUST(MatSetSizes(A, rows, rows, rows, rows));
    MUST(MatSetType(A, MATAIJNAP));
    MUST(MatSeqAIJSetPreallocation(A, 2 * reach + 1, nullptr));
    for (PetscInt row = 0; row < rows; ++row) {
      for (PetscInt k = -reach; k <= reach; ++k) MUST(MatSetValue(A, row, (row + k + rows) % rows, 1, INSERT_VALUES));
    }
    assemble(A);
    MUST(MatMatMult(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &square));
    EXPECT_EQ(is_our_product(square), reach == 4);
  }
}

TEST(Sequential, SparseProductsAndSumsHavePetscsPatternsAndCanBeReusedAndExtended) {
  const auto entries = [](Mat A) {
    MatInfo info;
    MUST(MatGetInfo(A, MAT_LOCAL, &info));
    return info.nz_used;
  };
  for (const auto form : {MatMatMult, MatTransposeMatMult, MatPtAP}) {
    for (const PetscInt size : {1, 3}) {
      MatrixPair A = pair_of({PETSC_COMM_SELF, MATAIJNAP, size}), B = pair_of({PETSC_COMM_SELF, MATAIJ, size, 6000, 2}),
                 C;
      for (const MatReuse reuse : {MAT_INITIAL_MATRIX, MAT_REUSE_MATRIX}) {
        for_both(A, [&](Mat M, int i) {
          MUST(MatShift(M, 1));
          MUST(form(M, B[i], reuse, PETSC_DEFAULT, &C[i]));
        });
        EXPECT_LE(distance(C[1], C[0]), tolerance);
      }
      EXPECT_TRUE(is_our_product(C[1]));
      for_both(C, [&](Mat M, int i) {
        MUST(MatSetValue(M, 0, M->cmap->n / 2, 1, ADD_VALUES));
        assemble(M);
        MUST(MatAXPY(M, 2, B[i], SUBSET_NONZERO_PATTERN));
        MUST(MatAXPY(A[i], 3, M, DIFFERENT_NONZERO_PATTERN));
        // This goes by the inodes, of which the sum has lost some.
        Held<IS> rows, columns;
        MUST(MatGetOrdering(A[i], MATORDERINGRCM, &rows, &columns));
      });
      for (const MatrixPair *M : {&A, &C}) {
        EXPECT_EQ(entries((*M)[1]), entries((*M)[0]));
        EXPECT_LE(distance((*M)[1], (*M)[0]), tolerance);
        EXPECT_TRUE(is_plugins(Mat { (*M)[1] } -> ops->mult));
      }
    }
  }
}

TEST(Formats, ReassemblyHasPetscsSumsAndFlopsWhateverTheOptions) {
  const Options everything("-nap");
  std::vector<Form> forms{{PETSC_COMM_SELF, MATAIJ, 2}};
  for (const PetscInt size : {1, 2, 3, 4, 5, 9}) forms.push_back({PETSC_COMM_WORLD, MATBAIJ, size, 1000});
  for (Form form : forms) {
    MatrixPair A = pair_of(form);
    const auto expect_same_after = [&](InsertMode mode) {
      PetscLogDouble flops[2] = {};
      for_both(A, [&](Mat M, int i) {
        flops[i] = flops_of([&] { set_elements(M, form, mode); });
        assemble(M);
      });
      EXPECT_TRUE(have_same_entries(A[1], A[0])) << form;
      EXPECT_EQ(flops[1], flops[0]) << form;
    };
    for (const InsertMode mode : {ADD_VALUES, INSERT_VALUES}) expect_same_after(mode);
    // Some of these entries are new.
    ++form.seed;
    for (int turn = 0; turn < 2; ++turn) expect_same_after(ADD_VALUES);
    for_both(A, [](Held<Mat> &M, int) {
      Held<Mat> copy;
      MUST(MatSetOption(M, MAT_ROW_ORIENTED, PETSC_FALSE));
      MUST(MatDuplicate(M, MAT_COPY_VALUES, &copy));
      M = std::move(copy);
    });
    expect_same_after(ADD_VALUES);
  }
}

}  // namespace
}  // namespace nap::test
