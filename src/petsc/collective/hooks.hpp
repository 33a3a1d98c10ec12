// PETSc's own reductions and gathers. Each is one blocking call of MPI's, which we replace as a whole.
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

/// PETSc's reductions of a few values.
PetscErrorCode hook_short_reductions();
PetscErrorCode hook_gathers();

}  // namespace nap
