// PETSc's own reductions of a few values, of which every assembly and every new object makes several.
//
// Integers give the same result in any order, so theirs can change their route at any time. Those of floating-point
// numbers, as in VecSum, VecMax and MatNorm, are ours from the first call on a communicator or never.
#include <petsc/private/matimpl.h>
#include <petsc/private/vecimpl.h>

#include <cstring>

#include "petsc/collectives/agreement.hpp"
#include "petsc/collectives/feature.hpp"
#include "petsc/collectives/reducers.hpp"
#include "petsc/collectives/reduction_check.hpp"
#include "petsc/core/loan.hpp"
#include "petsc/hooks/mpi_import.hpp"

namespace nap {
namespace {

bool takes_all() { return process.has_had_from_start(by_vectors) && reductions_feature.is_on(); }

/// Before PETSc 3.21, the HEM coarsener sends requests, sums an integer, and then looks just once for the requests of
/// others. It hangs if one is still under way, which is rare after MPI's sum and likely after ours.
Right right_to_mpis_own_sums;

bool is_exact(MPI_Datatype type, MPI_Op op) {
  return (bytes_of_integer(type) > 0 || type == MPI_C_BOOL) &&
         (op == MPI_SUM || op == MPI_MAX || op == MPI_MIN || op == MPI_LOR || op == MPI_LAND || op == MPI_BOR);
}

bool is_plain_floating(MPI_Datatype type) { return type == MPIU_REAL || type == MPIU_SCALAR || type == MPI_DOUBLE; }

/// Zero unless the reduction is one that we take.
std::size_t bytes_of_value(MPI_Datatype type, MPI_Op op) {
  if (is_exact(type, op)) return right_to_mpis_own_sums.is_lent() ? 0 : bytes_of_plain(type);
  if (!takes_all()) return 0;
  if (is_plain_floating(type)) return op == MPIU_SUM || op == MPIU_MAX || op == MPIU_MIN ? bytes_of_plain(type) : 0;
  return type == MPIU_REAL_INT && (op == MPIU_MAXLOC || op == MPIU_MINLOC) ? sizeof(RealAndIndex) : 0;
}

Reducer *reducer_for(MPI_Comm comm, bool exact) {
  if (size_of(comm) == 1) return nullptr;
  if (!exact) return reducer_of_all_sums(comm);
  if (takes_all()) return reducer_if_nodes_are_known(comm);
  const Gatherer *const gatherer = gatherer_for(comm);
  return gatherer ? &gatherer->topology().reducer() : nullptr;
}

int try_allreduce(const void *source, void *target, MPI_Count count, MPI_Datatype type, MPI_Op op, MPI_Comm comm,
                  bool *done) {
  return as_mpi_call([&] {
    // MPI has better algorithms for long lists.
    const std::size_t bytes = bytes_of_value(type, op);
    const bool is_short = bytes > 0 && count > 0 && count <= static_cast<MPI_Count>(Reducer::bytes_in_round / bytes);
    Reducer *const reducer = is_short && comm != MPI_COMM_NULL ? reducer_for(comm, is_exact(type, op)) : nullptr;
    *done = reducer != nullptr;
    if (!reducer) return MPI_SUCCESS;
    const Reduction reduction{type, op, bytes};
    if (source != MPI_IN_PLACE) std::memmove(target, source, count * bytes);
    ++(is_exact(type, op) ? reductions_feature.of_integers : reductions_feature.of_vectors);
    ReductionCheck comparison;
    if (must_check()) comparison.take_operands(target, static_cast<int>(count), reduction, comm);
    reducer->allreduce(target, count, reduction);
    const Feature &feature = takes_all() ? static_cast<Feature &>(reductions_feature) : collectives_feature;
    return !must_check() || comparison.compare(feature, target) == PETSC_SUCCESS ? MPI_SUCCESS : MPI_ERR_OTHER;
  });
}

template <class Size, int (*mpis_own)(const void *, void *, Size, MPI_Datatype, MPI_Op, MPI_Comm)>
int allreduce(const void *source, void *target, Size count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
  bool done = false;
  const int error = try_allreduce(source, target, count, type, op, comm, &done);
  return done || error != MPI_SUCCESS ? error : mpis_own(source, target, count, type, op, comm);
}

PetscErrorCode leave_sums_to_mpi(MatCoarsen made) {
  if (!process.has_had_from_start(by_vectors) && !was_made_since_agreement(as_object(made))) return PETSC_SUCCESS;
  wrap(made->ops->apply, [](auto stock, MatCoarsen coarsener) {
    const Loan loan(right_to_mpis_own_sums, as_object(coarsener));
    return stock(coarsener);
  });
  return PETSC_SUCCESS;
}

}  // namespace

PetscErrorCode hook_short_reductions() {
  PetscFunctionBegin;
  if (PETSC_VERSION_LT(3, 21, 0)) {
    PetscCall(MatInitializePackage());
    PetscCall(
        adjust_type<MatCoarsen>(&MatCoarsenList, MATCOARSENHEM, [](MatCoarsen hem) { return leave_sums_to_mpi(hem); }));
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
