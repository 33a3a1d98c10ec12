// A program that links the library, and calls none of its functions, gets it by its options.
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

/// Call when the library is loaded. If PETSc has not been initialised yet, `after` follows each PetscInitialize.
void follow_petsc_initialize(PetscErrorCode (*after)());

}  // namespace nap
