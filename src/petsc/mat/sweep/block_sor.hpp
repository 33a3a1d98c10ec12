// SOR on a sequential matrix.
#pragma once

#include <petscmat.h>

namespace nap {

/// The arguments of MatSOR.
struct SorCall {
  Vec b;
  PetscReal omega;
  MatSORType type;
  PetscReal shift;
  PetscInt its;
  PetscInt local_its;
  Vec x;
};

/// Does the sweeps if the matrix is claimed and we can. PETSc keeps the rest, and so reports all failures itself.
PetscErrorCode try_sor(Mat block, const SorCall &call, bool *done);

/// Prints what the last sweeps on this rank's block used, if it is claimed.
PetscErrorCode view_sor(Mat block, PetscViewer viewer);

}  // namespace nap
