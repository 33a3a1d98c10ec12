// Quick local tests of what each feature assumes, for a PETSc that is newer than the one it was read against.
//
// Each runs a tiny problem on one rank under -nap_check, and fails if the results differ or if we were not called.
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

PetscErrorCode probe_matrices();
PetscErrorCode probe_forests();
PetscErrorCode probe_reductions();
PetscErrorCode probe_vector_kernels();
PetscErrorCode probe_sweeps();
PetscErrorCode probe_sparse_products();
PetscErrorCode probe_assembly();
PetscErrorCode probe_smoothers();

/// Runs one of them, out of sight of the program's options, error handler, log and summary.
bool passes(PetscErrorCode (*probe)());

}  // namespace nap
