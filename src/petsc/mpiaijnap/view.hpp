// What a node-aware matrix tells its users.
#pragma once

#include "petsc/mpiaijnap/state.hpp"

namespace nap {

PetscErrorCode mat_view(Mat A, PetscViewer viewer);
/// Collective. The report of -mat_nap_view.
PetscErrorCode view_from_option(Mat A);
/// Collective.
PetscErrorCode gather_mat_info(Mat A, MatState &state, MatNAPInfo *info);

}  // namespace nap
