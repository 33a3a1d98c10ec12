// MatSetValues into entries that exist. PETSc's blocked, local and stencil forms all end in this operation.
#pragma once

#include <petscmat.h>

namespace nap {

PetscErrorCode mat_set_values(Mat A, PetscInt height, const PetscInt rows[], PetscInt width, const PetscInt columns[],
                              const PetscScalar values[], InsertMode mode);
/// Some options change what MatSetValues does, and PETSc offers no way to ask for them. So we watch them being set, on
/// every MPIAIJ. Those of a matrix that is older than the plugin stay unknown.
PetscErrorCode follow_insertion_options(Mat A, bool is_new);

}  // namespace nap
