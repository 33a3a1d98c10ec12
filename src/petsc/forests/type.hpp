// PETSCSFNAP: the basic star forest (type.cpp), with our exchange (state.hpp) under its commonest operations
// (unit.hpp).
#pragma once

#include <petscsf.h>

#include "petsc/core/compat.hpp"

namespace nap {

PetscErrorCode register_sf_type();
/// Local. Gives a basic star forest that is not set up our operations. It keeps its type's name.
PetscErrorCode extend_basic_forest(PetscSF sf);
/// Does that to those that read their options under -nap.
PetscErrorCode hook_forest_options();
/// Lets VecScatterRemap work on our type. Call again whenever more libraries may have been loaded.
PetscErrorCode hook_scatter_remap();

}  // namespace nap
