#include "petsc/comm/collectives.hpp"

#include "comm/collective/reducer.hpp"
#include "petsc/core/object.hpp"
#include "petsc/report/ledger.hpp"

namespace nap {
namespace {

/// The topology of `comm` if it is served, and otherwise null. Any copy of the world is served with it.
Topology *served(MPI_Comm comm) {
  if (!serves_any_relays || comm == MPI_COMM_NULL) return nullptr;
  const std::shared_ptr<Topology> topology = Topology::find(comm);
  return topology && topology->serves_collectives_since >= 0 ? topology.get() : nullptr;
}

}  // namespace

PetscErrorCode serve_collectives(Topology &topology) {
  Owned<PetscContainer> marker;

  PetscFunctionBegin;
  if (!topology.layout().has_relays() || topology.serves_collectives_since >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  // A hook may have failed on one rank alone.
  const FeatureSet usable = features_of_collective_calls & switches.asked_for & ~switches.left_out;
  std::int64_t largest[] = {usable, -usable};
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { topology.reducer().allreduce(largest, 2, largest_integer()); }));
  if (usable == 0 || largest[0] != -largest[1]) PetscFunctionReturn(PETSC_SUCCESS);
  // Objects are numbered in the order of their creation.
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, marker.out()));
  topology.serves_collectives_since = as_object(PetscContainer{marker})->id;
  serves_any_relays = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool was_made_while_served(PetscObject object) {
  const Topology *const topology = served(object->comm);
  return topology && object->id > topology->serves_collectives_since;
}

Collectives *collectives_for(MPI_Comm comm, Feature feature) {
  Topology *const topology = is_on(feature) ? served(comm) : nullptr;
  if (!topology) return nullptr;
  Collectives *const ready = topology->collectives().for_next_call();
  ledger.note(Topic::collectives, topology->collectives().fallback());
  return ready;
}

PetscErrorCode find_collectives(MPI_Comm comm, Feature feature, Collectives **collectives) {
  return without_exceptions(PETSC_COMM_SELF, [&] { *collectives = collectives_for(comm, feature); });
}

}  // namespace nap
