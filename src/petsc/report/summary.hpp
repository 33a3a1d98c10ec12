// -nap_summary: did the plugin do anything, and what did it leave alone?
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

/// Call when the plugin is loaded. Starts the counts afresh, and takes note of the option.
PetscErrorCode start_summary();

/// Collective on PETSC_COMM_WORLD. Raises an error on all ranks if the summary's file cannot be written.
PetscErrorCode check_summary_file();

/// Collective on PETSC_COMM_WORLD, if the option was given. It needs no PETSc objects, which are gone by then.
PetscErrorCode print_summary();

}  // namespace nap
