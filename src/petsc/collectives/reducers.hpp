// The node-aware reducer of a communicator, with PETSc's errors and logging.
#pragma once

#include "comm/collective/reducer.hpp"
#include "petsc/core/compat.hpp"

namespace nap {

/// Collective. The sums over the ranks. The first call on a communicator finds its nodes, with the options of
/// `object`, so that all sums on it have one order.
PetscErrorCode sum_over_ranks(PetscObject object, PetscReal *values, std::int64_t count);

/// Collective. The largest magnitude of any rank, or a NaN if any has one.
PetscErrorCode largest_magnitude(PetscObject object, PetscReal *value);

/// Collective. The reducer of a communicator whose nodes are known already, and otherwise null. May throw.
Reducer *reducer_if_nodes_are_known(MPI_Comm comm);

/// Collective. The reducer that makes all sums on `comm`, or null if none of them does. May throw.
Reducer *reducer_of_all_sums(MPI_Comm comm);

}  // namespace nap
