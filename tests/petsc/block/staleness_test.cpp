// No copy or table of a block outlives a write to it.
#include <dlfcn.h>
#include <petsc/private/petscimpl.h>
#include <sys/resource.h>

#include "petsc/sweeps/preconditioners.hpp"

namespace nap::test {
namespace {

Mat diagonal_block(Mat A) {
  Mat block = nullptr;
  MUST(MatGetDiagonalBlock(A, &block));
  return block;
}

TEST(Staleness, WritesThatRaiseNoStateReachTheCopy) {
  const Options options("-mat_nap_strategy direct -mat_nap_kernel sliced");
  const Held<Mat> matrices[] = {as_stock([&] { return laplacian(MATMPIAIJ, 12); }), laplacian(MATMPIAIJNAP, 12)};
  const auto on_both = [&](const char *name, const auto &change) {
    for (Mat A : matrices) change(A);
    EXPECT_LE(distance(matrices[1], matrices[0]), tolerance) << name;
  };
  on_both("store", [](Mat A) {
    MUST(MatSetOption(A, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
    MUST(MatStoreValues(A));
  });
  const std::vector<PetscScalar> row(5, 9);
  on_both("set a row", [&](Mat A) {
    MUST(MatSetValuesRow(diagonal_block(A), 1, row.data()));
    assemble(diagonal_block(A));
  });
  on_both("retrieve", [](Mat A) { MUST(MatRetrieveValues(A)); });
  on_both("retrieve a block", [](Mat A) { MUST(MatRetrieveValues(diagonal_block(A))); });
#if defined(PETSC_USE_COMPLEX)
  const auto make_complex = [](Mat A) {
    MUST(MatSetValue(A, 1, 1, PETSC_i, ADD_VALUES));
    assemble(A);
  };
  on_both("assemble", make_complex);
  on_both("conjugate", [](Mat A) { MUST(MatConjugate(A)); });
  on_both("conjugate a block", [](Mat A) { MUST(MatConjugate(diagonal_block(A))); });
  on_both("real part", [](Mat A) { MUST(MatRealPart(A)); });
#endif
  EXPECT_EQ(info_of(matrices[1]).sliced_ranks, world_size());
}

TEST(Staleness, AutoCopiesNoArraysThatTheProgramOwns) {
  constexpr PetscInt rows = 64;
  std::vector<PetscInt> start(rows + 1);
  std::vector<PetscInt> none(rows + 1);
  std::iota(start.begin(), start.end(), 0);
  std::vector<PetscInt> column = start;
  for (const char *way : {"-mat_type aijnap", "-nap_replace_mpiaij"}) {
    const Options options(way);
    std::vector<PetscScalar> values(rows, 1);
    Held<Mat> A;
    OK(MatCreateMPIAIJWithSplitArrays(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, start.data(),
                                      column.data(), values.data(), none.data(), none.data(), values.data(), &A));
    OK(MatSetFromOptions(A));
    multiply(A, 200);
    EXPECT_EQ(info_of(A).sliced_bytes, 0) << way;
    values[5] = 3;
    const Held<Vec> x = random_vector(A, false, 1);
    const Held<Vec> y = random_vector(A, true, 1);
    PetscScalar sum = 0;
    OK(VecSet(x, 1));
    OK(MatMult(A, x, y));
    OK(VecSum(y, &sum));
    EXPECT_EQ(PetscRealPart(sum), world_size() * (rows + 2));
  }
}

template <auto get, auto restore>
PetscScalar *borrowed_and_returned(Mat block) {
  PetscScalar *values = nullptr;
  MUST(get(block, &values));
  PetscScalar *const kept = values;
  MUST(restore(block, &values));
  return kept;
}

TEST(Staleness, NothingIsCopiedOnceTheProgramHasHadTheValuesByAnyRoute) {
  const Options options("-mat_nap_kernel sliced -mat_nap_sweeps scheduled");
  PetscScalar *(*const routes[])(Mat) = {
      borrowed_and_returned<MatSeqAIJGetArray, MatSeqAIJRestoreArray>,
      borrowed_and_returned<MatSeqAIJGetArrayWrite, MatSeqAIJRestoreArrayWrite>,
      [](Mat block) {
        PetscScalar *values = nullptr;
        MUST(MatSeqAIJGetCSRAndMemType(block, nullptr, nullptr, &values, nullptr));
        return values;
      },
      // As the foreign function interfaces of other languages do.
      [](Mat block) {
        PetscScalar *values = nullptr;
        MUST(reinterpret_cast<decltype(&MatSeqAIJGetArray)>(dlsym(RTLD_DEFAULT, "MatSeqAIJGetArray"))(block, &values));
        return values;
      }};
  for (const auto route : routes) {
    const PreconditionerPair pair(grid_matrix(ample_side(), 1), "-pc_type sor");
    const auto expect_stocks_results = [&] {
      EXPECT_LE(distance(pair.matrix(1), pair.matrix(0)), tolerance);
      EXPECT_LE(pair.difference(), tolerance);
    };
    const PetscScalar *read_only = nullptr;
    const PetscInt *columns = nullptr;
    OK(MatSeqAIJGetArrayRead(diagonal_block(pair.matrix(1)), &read_only));
    OK(MatSeqAIJRestoreArrayRead(diagonal_block(pair.matrix(1)), &read_only));
    OK(MatSeqAIJGetCSRAndMemType(diagonal_block(pair.matrix(1)), nullptr, &columns, nullptr, nullptr));
    expect_stocks_results();
    EXPECT_EQ(info_of(pair.matrix(1)).sliced_ranks, world_size());
    EXPECT_TRUE(contains(pair.view(), "sweeps: scheduled"));

    PetscScalar *const values[] = {route(diagonal_block(pair.matrix(0))), route(diagonal_block(pair.matrix(1)))};
    for (int turn = 0; turn < 3; ++turn) {
      expect_stocks_results();
      // It lies beside the diagonal, whose inverse PETSc keeps too.
      for (PetscScalar *array : values) array[1] *= 0.5;
    }
    EXPECT_EQ(info_of(pair.matrix(1)).sliced_bytes, 0);
    EXPECT_TRUE(contains(pair.view(), "sweeps: in place, because the program can write the arrays"));
  }
}

TEST(Staleness, TheProgramMayMoveTheColumnsOfItsOwnArrays) {
  constexpr PetscInt rows = 300;
  std::vector<PetscInt> start(rows + 1), none(rows + 1), columns(3 * rows);
  std::vector<PetscScalar> values(3 * rows);
  for (PetscInt k = 0; k < 3 * rows; ++k) {
    start[k / 3 + 1] = k + 1;
    columns[k] = std::min(k / 3, rows - 4) + k % 3;
    values[k] = static_cast<PetscReal>(k % 5);
  }
  const auto make = [&](const char *settings) {
    const Options options(settings);
    Held<Mat> A;
    MUST(MatCreateMPIAIJWithSplitArrays(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, start.data(),
                                        columns.data(), values.data(), none.data(), none.data(), values.data(), &A));
    return A;
  };
  const Held<Mat> stock = make("-mat_no_inode"), ours = make("-nap");
  multiply(ours, 5);
  for (PetscInt k = 3 * 50; k < 3 * 70; ++k) ++columns[k];
  EXPECT_LE(distance(ours, stock), tolerance);
}

TEST(Staleness, AFactorShownToTheProgramFollowsItsWrites) {
  const PreconditionerPair pair(grid_matrix(ample_side(), 2), "-pc_type bjacobi -sub_pc_type ilu");
  for (const int i : {0, 1}) {
    Mat factor = nullptr;
    PetscScalar *values = nullptr;
    OK(pair.set_up(i));
    OK(PCFactorGetMatrix(pair.inner(i), &factor));
    OK(MatSeqAIJGetCSRAndMemType(factor, nullptr, nullptr, &values, nullptr));
    values[0] += 1;
  }
  EXPECT_LE(pair.difference(), tolerance);
}

/// While it lives, the address space has a limit, though one that nothing reaches.
class AddressLimit {
 public:
  AddressLimit() {
    getrlimit(RLIMIT_AS, &usual_);
    const rlimit limit{rlim_t{1} << 60, usual_.rlim_max};
    EXPECT_EQ(setrlimit(RLIMIT_AS, &limit), 0);
  }
  AddressLimit(const AddressLimit &) = delete;
  AddressLimit &operator=(const AddressLimit &) = delete;
  ~AddressLimit() { setrlimit(RLIMIT_AS, &usual_); }

 private:
  rlimit usual_{};
};

TEST(OptionalCopies, AreMadeUnderALimitOnlyByName) {
  const AddressLimit limit;
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 20);
  multiply(A, past_every_lazy_choice);
  EXPECT_EQ(info_of(A).sliced_bytes, 0);
  OK(MatNAPSetKernel(A, MAT_NAP_KERNEL_SLICED));
  multiply(A, 1);
  EXPECT_EQ(info_of(A).sliced_ranks, world_size());
}

TEST(OptionalCopies, GiveWayToTheProgramsVectorsAndKeepTheBits) {
  const PreconditionerPair pair(grid_matrix(3 * ample_side(), 4), "-pc_type sor");
  const Held<Vec> first = pair.applied(1);
  for (int use = 0; use < 60; ++use) OK(PCApply(pair.pc(1), first, random_vector(pair.matrix(1), true, 1)));
  ASSERT_TRUE(contains(pair.view(), "sweeps: scheduled"));
  const AddressLimit limit;
  for (int count = 0; count < 10; ++count) random_vector(pair.matrix(1), true, 1);
  EXPECT_TRUE(contains(pair.view(), "sweeps: in place, because the memory that was left ran short"));
  EXPECT_TRUE(same_bits(pair.applied(1), first));
}

}  // namespace
}  // namespace nap::test
