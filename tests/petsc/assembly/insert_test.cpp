#include <petsc/private/petscimpl.h>

#include <random>

#include "petsc/sweeps/preconditioners.hpp"

namespace nap::test {
namespace {

constexpr PetscInt side = 7, unknowns = 3;

/// The same calls on a stock matrix and on a node-aware one.
class Reassembly : public testing::Test {
 protected:
  Reassembly()
      : stock_(as_stock([] { return grid_matrix(side, unknowns); })),
        ours_(converted(grid_matrix(side, unknowns), MATMPIAIJNAP)) {}

  void set_option(MatOption option, PetscBool value) const {
    for (Mat A : {Mat{stock_}, Mat{ours_}}) MUST(MatSetOption(A, option, value));
  }

  /// Every rank visits every edge of the grid, and sets its own rows and those of the next rank. With more senders,
  /// PETSc's sums would depend on which arrives first. With a `step` other than one, the entries are new.
  static void set_edges(Mat A, InsertMode mode, PetscInt step) {
    const PetscInt *ranges = nullptr;
    MUST(MatGetOwnershipRanges(A, &ranges));
    const PetscInt first = ranges[world_rank()], end = ranges[std::min(world_rank() + 2, world_size())];
    std::mt19937_64 random(mode == ADD_VALUES ? world_rank() : 0);
    std::vector<PetscInt> indices(2 * unknowns + 2);
    std::vector<PetscScalar> values(indices.size() * indices.size());
    for (PetscInt point = 0; point + step < side * side; ++point) {
      if (step == 1 && point % side == side - 1) continue;
      for (PetscInt i = 0; i < 2 * unknowns; ++i) indices[i] = (point + i % 2 * step) * unknowns + i / 2;
      indices[2 * unknowns] = -1;
      indices.back() = indices[point % unknowns];
      std::shuffle(indices.begin(), indices.end(), random);
      for (PetscScalar &value : values) value = static_cast<PetscReal>(random() % 9) / 7;
      const auto count = static_cast<PetscInt>(indices.size());
      std::vector<PetscInt> rows = indices;
      std::replace_if(
          rows.begin(), rows.end(), [&](PetscInt row) { return row < first || row >= end; }, -1);
      MUST(MatSetValues(A, count - point % 2, rows.data(), count, indices.data(), values.data(), mode));
    }
  }

  void expect_same_after(const std::function<void(Mat)> &set) const {
    PetscLogDouble flops[2] = {};
    Held<Mat> results[2];
    for (const int i : {0, 1}) {
      Mat A = i == 0 ? stock_ : ours_;
      flops[i] = flops_of([&] { set(A); });
      assemble(A);
      results[i] = converted(A, MATMPIAIJ);
    }
    PetscBool equal = PETSC_FALSE;
    MUST(MatEqual(results[0], results[1], &equal));
    EXPECT_TRUE(equal);
    EXPECT_EQ(flops[1], flops[0]);
    EXPECT_LE(distance(ours_, stock_), tolerance);
  }

  Held<Mat> stock_, ours_;
};

TEST_F(Reassembly, HasPetscsSumsAndFlopsAndReachesTheCopy) {
  MUST(MatNAPSetKernel(ours_, MAT_NAP_KERNEL_SLICED));
  for (const InsertMode mode : {ADD_VALUES, INSERT_VALUES, ADD_VALUES})
    expect_same_after([&](Mat A) { set_edges(A, mode, 1); });
}

TEST_F(Reassembly, FollowsOptionsThatChangeBetweenCallsAndAreInheritedByCopies) {
  for (const MatOption option : {MAT_ROW_ORIENTED, MAT_IGNORE_ZERO_ENTRIES}) {
    const PetscBool usual = option == MAT_ROW_ORIENTED ? PETSC_TRUE : PETSC_FALSE;
    expect_same_after([&](Mat A) {
      set_edges(A, ADD_VALUES, 1);
      MUST(MatSetOption(A, option, usual ? PETSC_FALSE : PETSC_TRUE));
      set_edges(A, ADD_VALUES, 1);
    });
    for (Held<Mat> *A : {std::addressof(stock_), std::addressof(ours_)}) {
      Held<Mat> copy;
      MUST(MatDuplicate(*A, MAT_COPY_VALUES, &copy));
      *A = std::move(copy);
    }
    expect_same_after([](Mat A) { set_edges(A, ADD_VALUES, 1); });
    set_option(option, usual);
  }
}

TEST_F(Reassembly, LeavesNewEntriesToPetscAlsoBetweenOldOnes) {
  set_option(MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE);
  set_option(MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE);
  set_option(MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE);
  for (const PetscInt step : {2, 3}) {
    expect_same_after([&](Mat A) {
      PetscInt first = 0;
      MUST(MatGetOwnershipRange(A, &first, nullptr));
      set_edges(A, ADD_VALUES, 1);
      MUST(MatSetValue(A, first, first + 2 * unknowns + step, 1, ADD_VALUES));
      for (const PetscInt next : {PetscInt{1}, PetscInt{1}, step, PetscInt{1}}) set_edges(A, ADD_VALUES, next);
    });
  }
}

TEST_F(Reassembly, GoesOnAfterACallThatFailedHalfWay) {
  set_option(MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE);
  expect_same_after([](Mat A) {
    PetscInt first = 0;
    MUST(MatGetOwnershipRange(A, &first, nullptr));
    const PetscInt columns[] = {first + 3 * unknowns, side * side * unknowns};
    const PetscScalar values[] = {1, 1};
    set_edges(A, ADD_VALUES, 1);
    EXPECT_TRUE(
        contains(error_of([&] { return MatSetValues(A, 1, &first, 2, columns, values, ADD_VALUES); }), "too large"));
    set_edges(A, ADD_VALUES, 1);
  });
}

TEST_F(Reassembly, WorksBesideARankWithoutRows) {
  constexpr PetscInt own = 6;
  const PetscInt rows = world_rank() == 1 ? 0 : own;
  for (Held<Mat> *A : {std::addressof(stock_), std::addressof(ours_)}) {
    *A = {};
    MUST(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, own, nullptr, own, nullptr, &*A));
    MUST(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    assemble(*A);
    *A = converted(*A, A == std::addressof(ours_) ? MATMPIAIJNAP : MATMPIAIJ);
  }
  for (int assembly = 0; assembly < 3; ++assembly) {
    expect_same_after([](Mat A) {
      const std::vector<PetscScalar> values(16, 1 + world_rank());
      PetscInt all = 0;
      MUST(MatGetSize(A, &all, nullptr));
      for (PetscInt i = 0; i + 3 < all; ++i) {
        const PetscInt indices[] = {i + 3, i, i + 2, i + 1};
        MUST(MatSetValues(A, 4, indices, 4, indices, values.data(), ADD_VALUES));
      }
    });
  }
}

TEST_F(Reassembly, LeavesASubclassWithAnotherNameToPetsc) {
  MUST(PetscObjectChangeTypeName(ours_.object(), "ownsubclass"));
  for (Mat A : {Mat{stock_}, Mat{ours_}}) {
    set_edges(A, ADD_VALUES, 1);
    assemble(A);
  }
  EXPECT_LE(distance(ours_, stock_), tolerance);
}

TEST_F(Reassembly, RaisesPetscsErrorForANewEntry) {
  PetscInt first = 0;
  set_option(MAT_NEW_NONZERO_LOCATION_ERR, PETSC_TRUE);
  MUST(MatGetOwnershipRange(ours_, &first, nullptr));
  const PetscInt indices[] = {first, first + 1, first + 2 * unknowns};
  const PetscScalar values[9] = {};
  EXPECT_TRUE(contains(error_of([&] { return MatSetValues(ours_, 3, indices, 3, indices, values, ADD_VALUES); }),
                       "new nonzero"));
}

}  // namespace
}  // namespace nap::test
