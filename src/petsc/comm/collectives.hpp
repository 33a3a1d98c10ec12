// Which communicators have their collective calls served by us.
//
// All ranks must take the same path, and the plugin may have been asked for on only some. So a set of ranks is served
// from the moment at which they all agree on it: when the plugin is loaded, or when they set up a node-aware object.
#pragma once

#include "comm/collective/collectives.hpp"
#include "petsc/core/compat.hpp"
#include "petsc/options/features.hpp"

namespace nap {

/// Whether any set of ranks with relays has been served in this process.
inline bool serves_any_relays = false;

/// Collective, unless it has been called for this topology before.
PetscErrorCode serve_collectives(Topology &topology);

/// Local. Whether the object was made on all its ranks after they were served, and so has our hooks on all.
bool was_made_while_served(PetscObject object);

/// Collective. Null, on all ranks, if this call is left to PETSc or MPI. May throw.
Collectives *collectives_for(MPI_Comm comm, Feature feature);

/// The same with PETSc's errors.
PetscErrorCode find_collectives(MPI_Comm comm, Feature feature, Collectives **collectives);

}  // namespace nap
