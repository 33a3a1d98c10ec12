#include "petsc/collectives/agreement.hpp"

#include "comm/collective/reducer.hpp"
#include "petsc/collectives/feature.hpp"
#include "petsc/core/object.hpp"

namespace nap {
namespace {

/// The topology of `comm` if its ranks have agreed, and otherwise null. That holds for all copies of the world at once.
Topology *agreed_topology(MPI_Comm comm) {
  if (!collectives_feature.have_any_ranks_agreed || comm == MPI_COMM_NULL) return nullptr;
  const std::shared_ptr<Topology> topology = Topology::find(comm);
  return topology && topology->takes_collectives_since >= 0 ? topology.get() : nullptr;
}

}  // namespace

PetscErrorCode agree_on_collectives(Topology &topology) {
  PetscFunctionBegin;
  if (!topology.layout().has_relays() || topology.takes_collectives_since >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  // A hook may have failed on one rank alone.
  std::int64_t is_missing = process.is_asked_for(by_vectors) && !collectives_feature.is_left_out ? 0 : 1;
  PetscCall(
      without_exceptions(PETSC_COMM_SELF, [&] { topology.reducer().allreduce(&is_missing, 1, largest_integer()); }));
  if (is_missing != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(take_object_id(&topology.takes_collectives_since));
  collectives_feature.have_any_ranks_agreed = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool was_made_since_agreement(PetscObject object) {
  const Topology *const topology = agreed_topology(object->comm);
  return topology && object->id > topology->takes_collectives_since;
}

Gatherer *gatherer_for(MPI_Comm comm) {
  Topology *const topology = collectives_feature.is_on() ? agreed_topology(comm) : nullptr;
  if (!topology) return nullptr;
  Gatherer *const ready = topology->gatherer().for_next_call();
  collectives_feature.left_to_petsc.note(topology->gatherer().fallback());
  return ready;
}

}  // namespace nap
