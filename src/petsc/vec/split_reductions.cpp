// The reductions of pipelined methods, which PetscCommSplitReductionBegin starts and the first Vec...End waits for.
//
// A node's first rank must pass the result on, so the others wait for its End. We take them only inside a solver that
// runs none of the program's code.
#include <cstring>

#include "petsc/check/reduction_check.hpp"
#include "petsc/collective/mpi_import.hpp"
#include "petsc/comm/enclosure.hpp"
#include "petsc/comm/reductions.hpp"
#include "petsc/vec/vec.hpp"

namespace nap {
namespace {

/// Another that is begun meanwhile, on another communicator, is left to MPI. Those ranks all have this one in flight.
struct {
  MPI_Request *request = nullptr;
  Reducer *reducer = nullptr;
  void *values = nullptr;
  ReductionCheck comparison;
} in_flight;

/// Null unless this is the split reduction of one of our vectors.
Reducer *reducer_of_split(MPI_Comm comm, const MPI_Request *request) {
  PetscSplitReduction *split = nullptr;
  if (!is_on(Feature::reductions) || in_flight.request || Enclosure::occasion_on(comm) != Occasion::solve ||
      PetscSplitReductionGet(comm, &split) != PETSC_SUCCESS || request != &split->request || split->numopsbegin == 0)
    return nullptr;
  auto *const first = static_cast<Vec>(split->invecs[0]);
  const bool is_ours = has_type(first, VECMPI) && is_in_plugin(reinterpret_cast<const void *>(first->ops->norm));
  return is_ours ? reducer_of_all_sums(comm) : nullptr;
}

int begin_split(const void *source, void *target, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm,
                MPI_Request *request) {
  return as_mpi_call([&] {
    const bool is_short = (type == MPIU_SCALAR || type == MPIU_REAL) && source != MPI_IN_PLACE &&
                          count * bytes_of_plain(type) <= Reducer::bytes_in_round;
    Reducer *const reducer = is_short ? reducer_of_split(comm, request) : nullptr;
    if (!reducer) return MPI_Iallreduce(source, target, count, type, op, comm, request);
    const Reduction reduction{type, op, bytes_of_plain(type)};
    std::memcpy(target, source, count * reduction.bytes);
    if (must_check()) in_flight.comparison.take_operands(target, count, reduction, comm);
    reducer->begin(target, count, reduction);
    in_flight.request = request;
    in_flight.reducer = reducer;
    in_flight.values = target;
    ++ledger[Count::reductions];
    // PETSc waits only for a request that is not null.
    return MPI_Recv_init(nullptr, 0, MPI_BYTE, MPI_PROC_NULL, 0, MPI_COMM_SELF, request);
  });
}

int end_split(MPI_Request *request, MPI_Status *status) {
  if (request != in_flight.request) return (MPI_Wait)(request, status);
  in_flight.request = nullptr;
  return as_mpi_call([&] {
    in_flight.reducer->end();
    const bool differs =
        must_check() && in_flight.comparison.compare(Feature::reductions, in_flight.values) != PETSC_SUCCESS;
    return differs ? MPI_ERR_OTHER : MPI_Request_free(request);
  });
}

}  // namespace

PetscErrorCode hook_split_reductions() {
  redirect_imports({import_as("MPI_Iallreduce", begin_split), import_as("MPI_Wait", end_split)}, Importers::petsc);
  return PETSC_SUCCESS;
}

}  // namespace nap
