// Whether the program runs on the PETSc and the MPI that the plugin was built for.
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

/// Local. Prints one message with both sides and the cure, and returns an error, unless they match. Until that is known
/// no struct, handle or constant of PETSc's or of MPI's may be used.
PetscErrorCode require_matching_build();

}  // namespace nap
