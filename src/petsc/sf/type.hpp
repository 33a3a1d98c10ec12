#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

PetscErrorCode register_sf_type();

}  // namespace nap
