#pragma once

#include <petscvec.h>

#include <array>

#include "petsc/core/compat.hpp"

namespace nap {

/// The arrays of `z = op(A) x + y`, where y may be null or z.
class Operands {
 public:
  PetscErrorCode get(Vec x_vector, Vec y_vector, Vec z_vector) {
    PetscFunctionBegin;
    vectors_ = {x_vector, y_vector, z_vector};
    PetscCall(VecGetArrayRead(x_vector, &x));
    PetscCall(y_vector == z_vector ? VecGetArray(z_vector, &z) : VecGetArrayWrite(z_vector, &z));
    if (y_vector == z_vector) y = z;
    else if (y_vector) PetscCall(VecGetArrayRead(y_vector, &y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode restore() {
    const auto [x_vector, y_vector, z_vector] = vectors_;

    PetscFunctionBegin;
    if (y_vector && y_vector != z_vector) PetscCall(VecRestoreArrayRead(y_vector, &y));
    PetscCall(y_vector == z_vector ? VecRestoreArray(z_vector, &z) : VecRestoreArrayWrite(z_vector, &z));
    PetscCall(VecRestoreArrayRead(x_vector, &x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  const PetscScalar *x = nullptr;
  const PetscScalar *y = nullptr;
  PetscScalar *z = nullptr;

 private:
  std::array<Vec, 3> vectors_{};
};

}  // namespace nap
