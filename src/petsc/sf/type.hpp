// PETSCSFNAP: the basic star forest (type.cpp), with our exchange (state.hpp) under its commonest operations
// (unit.hpp).
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

PetscErrorCode register_sf_type();
/// Makes `nap` the type of a star forest that reads its options under -nap.
PetscErrorCode hook_forest_options();
/// Lets VecScatterRemap work on our type. Call again whenever more libraries may have been loaded.
PetscErrorCode hook_scatter_remap();

}  // namespace nap
