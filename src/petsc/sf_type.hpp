#pragma once

#include "petsc/compat.hpp"

namespace nap {

PetscErrorCode register_sf_type();

}  // namespace nap
