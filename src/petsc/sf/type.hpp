// PETSCSFNAP: the basic star forest (type.cpp), with our exchange (state.hpp) under its commonest operations
// (unit.hpp).
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

PetscErrorCode register_sf_type();

}  // namespace nap
