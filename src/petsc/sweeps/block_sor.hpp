// SOR on a sequential matrix.
#pragma once

#include "petsc/core/feature.hpp"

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

/// Marks a matrix that may list its inodes although it does not use them: the program has switched them off, or could
/// have done so before we were watching. PETSc offers no way to ask, and its SOR depends on the answer.
struct InodesInDoubt {
  static constexpr const char *key = "NAPInodesInDoubt";
};
PetscErrorCode doubt_inodes(Mat block, bool in_doubt);

/// Does the sweeps if we can. PETSc keeps the rest, and so reports all failures itself.
PetscErrorCode try_sor(Mat block, const SorCall &call, Refusal *refusal);

/// Prints what the last sweeps on this rank's block used, if they were ours.
PetscErrorCode view_sor(Mat block, PetscViewer viewer);

}  // namespace nap
