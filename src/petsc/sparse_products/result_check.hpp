// -nap_check for sparse products, transposes and sums.
#pragma once

#include "petsc/check/check.hpp"
#include "petsc/core/options.hpp"

namespace nap {

/// Collective. `make(&result)` runs on PETSc's own code, out of sight of options such as -mat_view.
template <class Make>
PetscErrorCode make_by_petsc(Owned<Mat> &result, Make make) {
  const EmptyOptions hidden;
  return by_petsc([&] { return make(result.out()); });
}

/// Collective. Multiplies `size` by the Frobenius norm of A.
inline PetscErrorCode scale_by_norm(Mat A, PetscReal *size) {
  PetscReal norm = 0;

  PetscFunctionBegin;
  PetscCall(by_petsc([&] { return MatNorm(A, NORM_FROBENIUS, &norm); }));
  *size *= norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// What rounding explains in a result whose operands' norms multiply to `size`. Norms overstate the terms of one entry
/// by far, so this is much less than `rounding_of_sums`.
inline PetscReal rounding_of_result(PetscReal size) { return 64 * PETSC_MACHINE_EPSILON * size; }

}  // namespace nap
