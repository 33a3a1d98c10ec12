// What the features' probes share. A probe runs on one rank, under -nap_check, with an empty database of options.
#pragma once

#include "petsc/check/check.hpp"

namespace nap {

/// Fails unless `work` succeeds and compares at least one result.
template <class Work>
PetscErrorCode expect_compared(Work work) {
  const std::int64_t before = results_checked.value;

  PetscFunctionBegin;
  PetscCall(work());
  PetscCheck(results_checked.value > before, PETSC_COMM_SELF, PETSC_ERR_PLIB, "PETSc has not called our code");
  PetscFunctionReturn(PETSC_SUCCESS);
}

struct ProbeProblem {
  /// Sets the options, and makes a node-aware matrix of full 2 x 2 blocks, so that PETSc finds inodes, and the vectors.
  PetscErrorCode build(const char *options);
  /// Call after `build`. The same matrix in a sequential format, and with the features' operations.
  PetscErrorCode build_sequential(MatType type, Owned<Mat> &block) const;
  PetscErrorCode build_vectors(const char *options);

  Owned<Mat> A;
  Owned<Vec> x, y;
};

}  // namespace nap
