// Preconditioners on a stock matrix and on a node-aware one, side by side.
#pragma once

#include <petscksp.h>

#include "petsc/fixture.hpp"

namespace nap::test {

/// A grid whose points have `block` unknowns, with values that differ everywhere and a heavy diagonal.
/// It is symmetric, and real, if `symmetric` is set.
inline Held<Mat> grid_matrix(PetscInt side, PetscInt block, bool symmetric = false) {
  const Held<Mat> points = laplacian(MATAIJ, side);
  Held<Mat> A;
  PetscInt first = 0;
  PetscInt last = 0;
  MUST(MatGetOwnershipRange(points, &first, &last));
  MUST(MatCreate(PETSC_COMM_WORLD, &A));
  MUST(MatSetSizes(A, (last - first) * block, (last - first) * block, PETSC_DETERMINE, PETSC_DETERMINE));
  MUST(MatSetType(A, MATMPIAIJ));
  MUST(MatMPIAIJSetPreallocation(A, 5 * block, nullptr, 5 * block, nullptr));
  for (PetscInt row = first * block; row < last * block; ++row) {
    const PetscInt *neighbours = nullptr;
    PetscInt count = 0;
    MUST(MatGetRow(points, row / block, &count, &neighbours, nullptr));
    for (PetscInt k = 0; k < count * block; ++k) {
      const PetscInt column = neighbours[k / block] * block + k % block;
      PetscScalar value = std::sin(static_cast<PetscReal>(row + (symmetric ? 1 : 3) * column));
#if defined(PETSC_USE_COMPLEX)
      if (!symmetric) value *= PetscScalar(0.8, 0.6);
#endif
      MUST(MatSetValue(A, row, column, row == column ? value + static_cast<PetscReal>(6 * block) : value, ADD_VALUES));
    }
    MUST(MatRestoreRow(points, row / block, &count, &neighbours, nullptr));
  }
  assemble(A);
  return A;
}

/// The side of a grid that gives every rank enough single rows for `auto` to sweep them.
inline PetscInt ample_side() { return static_cast<PetscInt>(std::sqrt(300 * world_size())); }

/// A converted matrix would keep PETSc's SOR, unless some earlier -nap had let us see its inodes being set.
inline Held<Mat> copied_as(Mat A, MatType type) {
  PetscInt first = 0, last = 0;
  MUST(MatGetOwnershipRange(A, &first, &last));
  std::vector<PetscInt> starts{0}, columns;
  std::vector<PetscScalar> values;
  for (PetscInt row = first; row < last; ++row) {
    PetscInt count = 0;
    const PetscInt *of_row = nullptr;
    const PetscScalar *in_row = nullptr;
    MUST(MatGetRow(A, row, &count, &of_row, &in_row));
    columns.insert(columns.end(), of_row, of_row + count);
    values.insert(values.end(), in_row, in_row + count);
    starts.push_back(static_cast<PetscInt>(columns.size()));
    MUST(MatRestoreRow(A, row, &count, &of_row, &in_row));
  }
  Held<Mat> copy;
  MUST(MatCreate(PETSC_COMM_WORLD, &copy));
  MUST(MatSetSizes(copy, last - first, last - first, PETSC_DETERMINE, PETSC_DETERMINE));
  MUST(MatSetType(copy, type));
  MUST(MatMPIAIJSetPreallocationCSR(copy, starts.data(), columns.data(), values.data()));
  MUST(MatSetOption(copy, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  MUST(MatPropagateSymmetryOptions(A, copy));
  return copy;
}

/// Index 0 is stock, and 1 is ours.
class PreconditionerPair {
 public:
  PreconditionerPair(Mat stock, const std::string &options) : options_(options) {
    for (const int i : {0, 1}) {
      as_stock_if(i == 0, [&] {
        matrices_[i] = copied_as(stock, i == 0 ? MATMPIAIJ : MATMPIAIJNAP);
        MUST(PCCreate(PETSC_COMM_WORLD, &pcs_[i]));
        MUST(PCSetOperators(pcs_[i], matrices_[i], matrices_[i]));
        MUST(PCSetFromOptions(pcs_[i]));
      });
    }
  }

  Mat matrix(int i) const { return matrices_[i]; }
  PC pc(int i) const { return pcs_[i]; }

  PetscErrorCode set_up(int i) const {
    return as_stock_if(i == 0, [&] {
      const PetscErrorCode error = PCSetUp(pcs_[i]);
      return error != 0 ? error : PCSetUpOnBlocks(pcs_[i]);
    });
  }

  Held<Vec> applied(int i, decltype(&PCApply) apply = PCApply) const {
    Held<Vec> x = random_vector(matrices_[0], false, 2);
    MUST(set_up(i));
    MUST(apply(pcs_[i], random_vector(matrices_[0], true, 1), x));
    return x;
  }

  double difference(decltype(&PCApply) apply = PCApply) const { return distance(applied(1, apply), applied(0, apply)); }

  /// What -ksp_view shows of the first rank's block.
  std::string view() const {
    return printed([&](PetscViewer viewer) { return PCView(pcs_[1], viewer); });
  }

  /// The preconditioner of this rank's block of block Jacobi.
  PC inner(int i) const {
    KSP *solvers = nullptr;
    PC block = nullptr;
    MUST(PCBJacobiGetSubKSP(pcs_[i], nullptr, nullptr, &solvers));
    MUST(KSPGetPC(solvers[0], &block));
    return block;
  }

 private:
  Options options_;
  Held<Mat> matrices_[2];
  Held<PC> pcs_[2];
};

/// Overwrites this rank's first diagonal entry.
inline void set_first_diagonal(Mat A, PetscScalar value) {
  PetscInt first = 0;
  MUST(MatGetOwnershipRange(A, &first, nullptr));
  MUST(MatSetValue(A, first, first, value, INSERT_VALUES));
  assemble(A);
}

/// Ones beside the diagonal, and nothing on it.
inline Held<Mat> without_diagonal() {
  Held<Mat> A;
  PetscInt first = 0;
  MUST(MatCreateAIJ(PETSC_COMM_WORLD, 4, 4, PETSC_DETERMINE, PETSC_DETERMINE, 1, nullptr, 0, nullptr, &A));
  MUST(MatGetOwnershipRange(A, &first, nullptr));
  for (PetscInt row = first; row < first + 4; ++row) MUST(MatSetValue(A, row, row ^ 1, 1, INSERT_VALUES));
  assemble(A);
  return A;
}

}  // namespace nap::test
