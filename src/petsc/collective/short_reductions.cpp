// PETSc's own reductions of a few values, of which every assembly and every new object makes several.
//
// Integers give the same result in any order, so theirs can change their route at any time. Those of floating-point
// numbers, as in VecSum, VecMax and MatNorm, are ours from the first call on a communicator or never.
#include <petsc/private/matimpl.h>
#include <petsc/private/vecimpl.h>

#include <cstring>

#include "petsc/check/reduction_check.hpp"
#include "petsc/collective/arrivals.hpp"
#include "petsc/collective/capture.hpp"
#include "petsc/collective/hooks.hpp"
#include "petsc/collective/mpi_import.hpp"
#include "petsc/comm/collectives.hpp"
#include "petsc/comm/reductions.hpp"
#include "petsc/options/settings.hpp"

namespace nap {
namespace {

/// Set by -nap_vectors. The redirection outlives PetscFinalize, and a later run of PETSc may not have asked for it.
bool takes_all = false;

bool is_exact(MPI_Datatype type, MPI_Op op) {
  return (bytes_of_integer(type) > 0 || type == MPI_C_BOOL) &&
         (op == MPI_SUM || op == MPI_MAX || op == MPI_MIN || op == MPI_LOR || op == MPI_LAND || op == MPI_BOR);
}

bool is_plain_floating(MPI_Datatype type) { return type == MPIU_REAL || type == MPIU_SCALAR || type == MPI_DOUBLE; }

/// Zero unless the reduction is one that we take.
std::size_t bytes_of_value(MPI_Datatype type, MPI_Op op) {
  if (is_exact(type, op)) return bytes_of_plain(type);
  if (!takes_all || !is_on(Feature::reductions)) return 0;
  if (is_plain_floating(type)) return op == MPIU_SUM || op == MPIU_MAX || op == MPIU_MIN ? bytes_of_plain(type) : 0;
  return type == MPIU_REAL_INT && (op == MPIU_MAXLOC || op == MPIU_MINLOC) ? sizeof(RealAndIndex) : 0;
}

Reducer *reducer_for(MPI_Comm comm, bool exact) {
  if (size_of(comm) == 1) return nullptr;
  if (!exact) return reducer_of_all_sums(comm);
  if (takes_all && is_on(Feature::reductions)) return reducer_if_nodes_are_known(comm);
  const Collectives *const served = collectives_for(comm, Feature::collectives);
  return served ? &served->topology().reducer() : nullptr;
}

int try_allreduce(const void *source, void *target, MPI_Count count, MPI_Datatype type, MPI_Op op, MPI_Comm comm,
                  bool *done) {
  return as_mpi_call([&] {
    const bool sums_one_integer = count == 1 && type == MPIU_INT && op == MPI_SUM;
    if (sums_one_integer && !Capture::running() && AwaitedArrivals::await(comm) != PETSC_SUCCESS) return MPI_ERR_OTHER;
    // MPI has better algorithms for long lists.
    const std::size_t bytes = bytes_of_value(type, op);
    const bool is_short = bytes > 0 && count > 0 && count <= static_cast<MPI_Count>(Reducer::bytes_in_round / bytes);
    Reducer *const reducer = is_short && comm != MPI_COMM_NULL ? reducer_for(comm, is_exact(type, op)) : nullptr;
    *done = reducer != nullptr;
    if (!reducer) return MPI_SUCCESS;
    const Reduction reduction{type, op, bytes};
    if (source != MPI_IN_PLACE) std::memmove(target, source, count * bytes);
    ++ledger[is_exact(type, op) ? Count::short_reductions : Count::reductions];
    ReductionCheck comparison;
    if (must_check()) comparison.take_operands(target, static_cast<int>(count), reduction, comm);
    reducer->allreduce(target, count, reduction);
    const Feature feature = takes_all && is_on(Feature::reductions) ? Feature::reductions : Feature::collectives;
    return !must_check() || comparison.compare(feature, target) == PETSC_SUCCESS ? MPI_SUCCESS : MPI_ERR_OTHER;
  });
}

template <class Size, int (*mpis_own)(const void *, void *, Size, MPI_Datatype, MPI_Op, MPI_Comm)>
int allreduce(const void *source, void *target, Size count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
  bool done = false;
  const int error = try_allreduce(source, target, count, type, op, comm, &done);
  return done || error != MPI_SUCCESS ? error : mpis_own(source, target, count, type, op, comm);
}

PetscErrorCode await_requests_in(MatCoarsen made) {
  if (!takes_all && !was_made_while_served(as_object(made))) return PETSC_SUCCESS;
  wrap(made->ops->apply, [](auto stock, MatCoarsen coarsener) {
    if (coarsener->graph->rmap->size == 1) return stock(coarsener);
    const AwaitedArrivals arrivals(comm_of(coarsener->graph));
    return stock(coarsener);
  });
  return PETSC_SUCCESS;
}

}  // namespace

PetscErrorCode hook_short_reductions() {
  Settings settings(Family::mat);

  PetscFunctionBegin;
  PetscCall(settings.read_program_options(nullptr));
  takes_all = settings[Option::vectors] == 1;
  PetscCall(PetscRegisterFinalize([] { return static_cast<PetscErrorCode>(takes_all = false); }));
  if (PETSC_VERSION_LT(3, 21, 0)) {
    PetscCall(MatInitializePackage());
    PetscCall(
        adjust_type<MatCoarsen>(&MatCoarsenList, MATCOARSENHEM, [](MatCoarsen hem) { return await_requests_in(hem); }));
  }
  redirect_imports(
      {
        import_as("MPI_Allreduce", allreduce<int, MPI_Allreduce>),
#if defined(PETSC_HAVE_MPI_LARGE_COUNT)
            import_as("MPI_Allreduce_c", allreduce<MPI_Count, MPI_Allreduce_c>)
#endif
      },
      Importers::petsc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
