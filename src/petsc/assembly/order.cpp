#include "petsc/assembly/order.hpp"

#include <petsc/private/matimpl.h>
#include <petsc/private/vecimpl.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "petsc/assembly/feature.hpp"
#include "petsc/core/loan.hpp"
#include "petsc/core/object.hpp"
#include "petsc/hooks/mpi_import.hpp"

namespace nap {
namespace {

/// An MPI_Waitsome that completes all active requests, and lists them by sender.
int wait_in_order_of_senders(int count, MPI_Request requests[], int *completed, int indices[], MPI_Status statuses[]) {
  return as_mpi_call([&] {
    std::vector<MPI_Status, PetscAllocator<MPI_Status>> all(count);
    int *last = indices;
    for (int i = 0; i < count; ++i) {
      if (requests[i] != MPI_REQUEST_NULL) *last++ = i;
    }
    *completed = last > indices ? static_cast<int>(last - indices) : MPI_UNDEFINED;
    check((MPI_Waitall)(count, requests, all.data()));
    std::sort(indices, last,
              [&](int a, int b) { return std::pair(all[a].MPI_SOURCE, a) < std::pair(all[b].MPI_SOURCE, b); });
    if (statuses != MPI_STATUSES_IGNORE) std::transform(indices, last, statuses, [&](int i) { return all[i]; });
    ++assembly_feature.stashes;
    return MPI_SUCCESS;
  });
}

/// PETSc waits only when it has used up its list of completed requests, so we fill that list first.
void order_stash(MatStash &made) {
  // The stash of -matstash_legacy has no such list, and no destructor.
  if (!made.ScatterDestroy || !is_petscs_function(made.ScatterGetMesg)) return;
  wrap(made.ScatterGetMesg, [](auto stock, MatStash *stash, auto... entry) -> PetscErrorCode {
    if (stash->some_count == 0 && stash->nrecvranks > 0 && assembly_feature.is_on()) {
      PetscCallMPI(wait_in_order_of_senders(stash->nrecvranks, stash->recvreqs, &stash->some_count, stash->some_indices,
                                            stash->some_statuses));
    }
    return stock(stash, entry...);
  });
}

/// Libraries that are linked into PETSc share its import, and may need only some of their requests to complete.
Right right_to_wait_for_all;

int wait_for_some(int count, MPI_Request requests[], int *completed, int indices[], MPI_Status statuses[]) {
  return (right_to_wait_for_all.is_lent() && assembly_feature.is_on() ? wait_in_order_of_senders : MPI_Waitsome)(
      count, requests, completed, indices, statuses);
}

}  // namespace

void order_stashes_of(Mat A) {
  order_stash(A->stash);
  order_stash(A->bstash);
}

PetscErrorCode hook_matrix_stashes() {
  PetscFunctionBegin;
  for (const char *name : {MATMPIAIJ, MATMPIBAIJ, MATMPISBAIJ, MATMPISELL, MATMPIDENSE}) {
    PetscCall(change_registered<PetscErrorCode (*)(Mat)>(&MatList, name, [](auto &create) {
      constexpr std::size_t most_types = 8;
      follow_with<most_types>(create, [](Mat made) {
        order_stashes_of(made);
        // The stash for blocks is made later, with the storage.
        if (has_type(made, MATMPIBAIJ) || has_type(made, MATMPISBAIJ))
          follow_with(made->ops->assemblybegin,
                      [](Mat A, MatAssemblyType) { return order_stashes_of(A), PETSC_SUCCESS; });
        return PETSC_SUCCESS;
      });
    }));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_vector_stashes() {
  redirect_imports({import_as("MPI_Waitsome", wait_for_some)}, Importers::petsc);
  return PETSC_SUCCESS;
}

void order_stash_of(Vec v) {
  if (!is_petscs_function(v->ops->assemblyend)) return;
  wrap(v->ops->assemblyend, [](auto stock, Vec same) {
    const Loan loan(right_to_wait_for_all, as_object(same));
    return stock(same);
  });
}

}  // namespace nap
