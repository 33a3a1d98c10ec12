// Small collective calls by which the ranks agree.
#pragma once

#include <array>

#include "petsc/core/compat.hpp"

namespace nap {

/// Collective. The largest of `count` 64-bit integers, through the node-aware reducer if the communicator has one.
PetscErrorCode reduce_to_largest(MPI_Comm comm, void *values, int count);

using Reason = std::array<char, 128>;

/// Collective. Gives all ranks the text of one that has any; otherwise an empty one.
PetscErrorCode share_reason(MPI_Comm comm, const char *mine, Reason *reason);

}  // namespace nap
