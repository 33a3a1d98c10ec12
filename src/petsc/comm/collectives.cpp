#include "petsc/comm/collectives.hpp"

#include "comm/collective/reducer.hpp"
#include "petsc/core/object.hpp"
#include "petsc/options/features.hpp"
#include "petsc/report/ledger.hpp"

namespace nap {
namespace {

/// Saves looking for a topology in every call of a run that has no relays.
bool have_any_agreed = false;

/// The topology of `comm` if its ranks have agreed, and otherwise null. That holds for all copies of the world at once.
Topology *agreed_topology(MPI_Comm comm) {
  if (!have_any_agreed || comm == MPI_COMM_NULL) return nullptr;
  const std::shared_ptr<Topology> topology = Topology::find(comm);
  return topology && topology->takes_collectives_since >= 0 ? topology.get() : nullptr;
}

}  // namespace

PetscErrorCode agree_on_collectives(Topology &topology) {
  PetscFunctionBegin;
  if (!topology.layout().has_relays() || topology.takes_collectives_since >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  // A hook may have failed on one rank alone.
  std::int64_t is_missing = is_asked_for(Feature::collectives) && !is_left_out(Feature::collectives) ? 0 : 1;
  PetscCall(
      without_exceptions(PETSC_COMM_SELF, [&] { topology.reducer().allreduce(&is_missing, 1, largest_integer()); }));
  if (is_missing != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(take_object_id(&topology.takes_collectives_since));
  have_any_agreed = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool was_made_since_agreement(PetscObject object) {
  const Topology *const topology = agreed_topology(object->comm);
  return topology && object->id > topology->takes_collectives_since;
}

Gatherer *gatherer_for(MPI_Comm comm) {
  Topology *const topology = is_on(Feature::collectives) ? agreed_topology(comm) : nullptr;
  if (!topology) return nullptr;
  Gatherer *const ready = topology->gatherer().for_next_call();
  ledger.note(Topic::collectives, topology->gatherer().fallback());
  return ready;
}

}  // namespace nap
