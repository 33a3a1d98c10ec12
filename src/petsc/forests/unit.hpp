#pragma once

#include <petscsf.h>

#include <optional>

#include "comm/exchange/index_map.hpp"
#include "petsc/core/compat.hpp"

namespace nap {

/// The unit for scalars, reals, integers and contiguous blocks of them; nothing for any other type.
PetscErrorCode unit_for(MPI_Datatype type, std::optional<Unit> *unit);

/// Whether its sums depend on their order.
bool is_floating(const Unit &unit);

/// Nothing for operations other than replacement and sum.
std::optional<Combine> combine_for(MPI_Op op);

}  // namespace nap
