#include "petsc/core/agreement.hpp"

#include <cstdio>

#include "comm/collective/reducer.hpp"
#include "petsc/core/object.hpp"

namespace nap {

PetscErrorCode reduce_to_largest(MPI_Comm comm, void *values, int count) {
  Reducer *reducer = nullptr;

  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    if ((reducer = Reducer::find(comm))) reducer->allreduce(values, count, largest_integer());
  }));
  if (reducer) log_reduction();
  else PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_INT64_T, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode share_reason(MPI_Comm comm, const char *mine, Reason *reason) {
  PetscMPIInt teller = 0;

  PetscFunctionBegin;
  std::snprintf(reason->data(), reason->size(), "%s", mine ? mine : "");
  if (mine) PetscCallMPI(MPI_Comm_rank(comm, &teller));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &teller, 1, MPI_INT, MPI_MAX, comm));
  PetscCallMPI(MPI_Bcast(reason->data(), static_cast<int>(reason->size()), MPI_CHAR, teller, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
