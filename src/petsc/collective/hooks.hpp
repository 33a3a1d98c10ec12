// The features `collectives` and `assembly`: PETSc's messages outside products and ghost updates.
//
// PETSc's code stays in charge. We take over the MPI calls that it makes: the collective ones as they come, and the
// point-to-point ones in the few places where all ranks post theirs together (capture.hpp).
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

/// PETSc's reductions of a few values.
PetscErrorCode hook_short_reductions();
/// Its gathers, scans and broadcasts.
PetscErrorCode hook_gathers();
/// The calls by which its ranks find out who sends to them.
PetscErrorCode hook_handshakes();
/// Its point-to-point calls, which are left alone outside a Capture.
PetscErrorCode hook_messages();
/// The set-up of star forests and scatters, and the exchanges of coarseners and of a mesh's distribution.
PetscErrorCode hook_set_up_exchanges();
/// The stashes of matrices and vectors.
PetscErrorCode hook_stashes();

}  // namespace nap
