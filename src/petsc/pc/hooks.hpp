// The hooks on solvers and preconditioners. src/petsc/features.cpp says what each is for.
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

PetscErrorCode hook_solvers();
PetscErrorCode hook_multigrid();
PetscErrorCode hook_exact_name_checks();
PetscErrorCode hook_sweeping_preconditioners();
PetscErrorCode hook_timed_calls();

}  // namespace nap
