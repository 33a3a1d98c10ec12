// Sparse matrices that are made from node-aware ones: products, transposes and sums.
//
// Each is built straight into MPIAIJ's arrays (result.hpp). Rows travel by the plan of an operand's ghosts
// (operand.hpp). All functions are collective, and PETSc's own code must follow unless the work is `done`.
#pragma once

#include <petscmat.h>

namespace nap {

/// Every MPIAIJ needs this, because PETSc finds its own fast paths by comparing the operands' operations.
void hook_sparse_algebra(Mat A);

/// Whether we form this product, by its type and those of its operands. Call before PETSc chooses its own algorithm.
PetscErrorCode is_ours_to_form(Mat C, bool *ours);

/// For an MAIJ interpolation PETSc names an algorithm itself, converts the matrix to MPIAIJ, and chooses again.
/// While this lives, that name is not taken for the user's.
class DefaultAlgorithm {
 public:
  explicit DefaultAlgorithm(Mat C);
  DefaultAlgorithm(const DefaultAlgorithm &) = delete;
  DefaultAlgorithm &operator=(const DefaultAlgorithm &) = delete;
  ~DefaultAlgorithm();

 private:
  Mat outer_;
};

/// The symbolic phase. If it is done, the numeric phase is ours too.
PetscErrorCode try_symbolic_sparse_product(Mat C, bool *done);

PetscErrorCode try_transpose(Mat A, MatReuse reuse, Mat *result, bool *done);
/// Y += factor X
PetscErrorCode try_axpy(Mat Y, PetscScalar factor, Mat X, MatStructure structure, bool *done);

}  // namespace nap
