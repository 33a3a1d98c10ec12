// PETSc's own reductions of integers, of which every assembly and every new object makes several. Integers give the
// same result in any order, so these can change their route at any time.
#include <cstring>

#include "petsc/check/check.hpp"
#include "petsc/comm/reductions.hpp"
#include "petsc/hooks/imports.hpp"
#include "petsc/options/settings.hpp"
#include "petsc/report/ledger.hpp"

namespace nap {
namespace {

/// The redirection outlives PetscFinalize, and a later run of PETSc may not have asked for it.
bool enabled = false;

/// Zero unless the reduction is one that we take. MPI has better algorithms for long lists.
std::size_t bytes_of_integer(MPI_Datatype type, MPI_Op op, int count) {
  if (op != MPI_SUM && op != MPI_MAX && op != MPI_MIN && op != MPI_LOR && op != MPI_LAND && op != MPI_BOR) return 0;
  const std::size_t bytes = type == MPI_INT      ? sizeof(int)
                            : type == MPIU_INT64 ? 8
                            : type == MPI_C_BOOL ? sizeof(bool)
                                                 : 0;
  return count > 0 && count * bytes <= Reducer::bytes_in_round ? bytes : 0;
}

/// `values` are this rank's on entry. Returns whether the result is that of MPI.
bool reduce_and_compare(Reducer &reducer, void *values, int count, const Reduction &reduction, MPI_Comm comm) {
  alignas(16) unsigned char expected[Reducer::bytes_in_round];
  check((MPI_Allreduce)(values, expected, count, reduction.type, reduction.op, comm));
  reducer.allreduce(values, count, reduction);
  const auto [theirs, ours] =
      std::mismatch(expected, expected + count * reduction.bytes, static_cast<unsigned char *>(values));
  ++ledger[Count::checks];
  return theirs == expected + count * reduction.bytes ||
         report_difference({Feature::reductions, "MPI_Allreduce of integers", nullptr}, "a byte", *ours, *theirs) ==
             PETSC_SUCCESS;
}

int allreduce(const void *source, void *target, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
  try {
    const std::size_t bytes =
        enabled && is_on(Feature::reductions) && comm != MPI_COMM_NULL ? bytes_of_integer(type, op, count) : 0;
    Reducer *reducer = bytes > 0 ? reducer_if_nodes_are_known(comm) : nullptr;
    // The parentheses keep PETSc's macro from counting the call again.
    if (!reducer) return (MPI_Allreduce)(source, target, count, type, op, comm);
    if (source != MPI_IN_PLACE) std::memmove(target, source, count * bytes);
    ++ledger[Count::integer_reductions];
    if (!must_check()) reducer->allreduce(target, count, {type, op, bytes});
    else if (!reduce_and_compare(*reducer, target, count, {type, op, bytes}, comm)) return MPI_ERR_OTHER;
    return MPI_SUCCESS;
  } catch (const std::exception &) {
    return MPI_ERR_OTHER;
  }
}

}  // namespace

PetscErrorCode hook_integer_reductions() {
  Settings settings(Family::mat);

  PetscFunctionBegin;
  PetscCall(settings.read_program_options(nullptr));
  enabled = settings[Option::vectors] == 1;
  PetscCall(PetscRegisterFinalize([] { return static_cast<PetscErrorCode>(enabled = false); }));
  if (enabled) redirect_imports({{"MPI_Allreduce", reinterpret_cast<void *>(&allreduce)}}, Importers::petsc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
