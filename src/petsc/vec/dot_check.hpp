// -nap_check for dot products.
#pragma once

#include "petsc/check/check.hpp"
#include "petsc/vec/creation.hpp"

namespace nap {

/// By the Cauchy-Schwarz inequality, the product of the norms bounds the magnitudes of a dot product's terms.
inline PetscErrorCode expect_dot(const Checked &what, Vec x, Vec y, bool local, PetscScalar found,
                                 PetscScalar expected) {
  PetscReal norms[2] = {};

  PetscFunctionBegin;
  const auto norm = local ? stock_ops_of(x).norm_local : stock_ops_of(x).norm;
  for (const int i : {0, 1}) PetscCall(by_petsc([&] { return norm(i == 0 ? x : y, NORM_2, &norms[i]); }));
  PetscCall(expect_close(what, {found}, {expected}, [&](auto) { return rounding_of_sums() * norms[0] * norms[1]; }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// `stock` is PETSc's operation for several dot products, which has them `local` or summed over the ranks.
inline PetscErrorCode expect_dots(const Checked &what, decltype(_VecOps::mdot) stock, bool local, Vec x, PetscInt count,
                                  const Vec y[], const PetscScalar *found) {
  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; ++j) {
    PetscScalar expected = 0;
    PetscCall(by_petsc([&] { return stock(x, 1, y + j, &expected); }));
    PetscCall(expect_dot(what, x, y[j], local, found[j], expected));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
