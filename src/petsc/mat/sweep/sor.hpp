// Relaxation with a node-aware matrix.
#pragma once

#include <petscmat.h>

namespace nap {

PetscErrorCode mat_sor(Mat A, Vec b, PetscReal omega, MatSORType type, PetscReal shift, PetscInt its,
                       PetscInt local_its, Vec x);

}  // namespace nap
