// Which communicators have their gathers, and their reductions of integers, made by node.
//
// All ranks must take the same path, and the plugin may have been asked for on only some. So a set of ranks takes ours
// from the moment at which they all agree on it: when the plugin is loaded, or when they set up a node-aware object.
#pragma once

#include "comm/collective/gatherer.hpp"
#include "petsc/core/compat.hpp"

namespace nap {

/// Collective, unless it has succeeded for this topology before.
PetscErrorCode agree_on_collectives(Topology &topology);

/// Local. Whether the object was made on all its ranks after they had agreed, and so has our hooks on all.
bool was_made_since_agreement(PetscObject object);

/// Collective. Null, on all ranks, if this call is left to MPI. May throw.
Gatherer *gatherer_for(MPI_Comm comm);

}  // namespace nap
