// MatSetValues into entries that exist. PETSc's blocked, local and stencil forms all end in this operation.
#pragma once

#include <petscmat.h>

namespace nap {

PetscErrorCode mat_set_values(Mat A, PetscInt height, const PetscInt rows[], PetscInt width, const PetscInt columns[],
                              const PetscScalar values[], InsertMode mode);
/// Some options change what MatSetValues does.
PetscErrorCode mat_set_option(Mat A, MatOption option, PetscBool value);

}  // namespace nap
