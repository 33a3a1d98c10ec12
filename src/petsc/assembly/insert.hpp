// MatSetValues into entries that exist, and for BAIJ MatSetValuesBlocked. PETSc's local and stencil forms end in these.
#pragma once

#include <petscmat.h>

namespace nap {

PetscErrorCode mat_set_values(Mat A, PetscInt height, const PetscInt rows[], PetscInt width, const PetscInt columns[],
                              const PetscScalar values[], InsertMode mode);
/// Some options change what MatSetValues does, and PETSc offers no way to ask for them. So we watch them being set, on
/// every MPIAIJ. Those of a matrix that is older than the plugin stay unknown.
PetscErrorCode follow_insertion_options(Mat A, bool is_new);

/// For a SeqAIJ, SeqBAIJ or MPIBAIJ whose constructor has just run.
void hook_insertion(Mat made);

}  // namespace nap
