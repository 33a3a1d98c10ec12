#include "petsc/sf/unit.hpp"

namespace nap {
namespace {

std::optional<Unit> basic_unit(MPI_Datatype type, std::size_t width) {
  if (type == MPIU_SCALAR) return Unit::of<PetscScalar>(width);
  if (type == MPIU_REAL) return Unit::of<PetscReal>(width);
  // Unsigned, so that a sum that overflows wraps as it does in MPI.
  if (type == MPIU_INT) return Unit::of<std::make_unsigned_t<PetscInt>>(width);
  if (type == MPI_INT) return Unit::of<unsigned>(width);
  if (type == MPI_2INT) return Unit::of<unsigned>(2 * width);
  if (type == MPIU_INT64) return Unit::of<std::uint64_t>(width);
  return std::nullopt;
}

PetscErrorCode get_combiner(MPI_Datatype type, int *combiner) {
  int integers = 0;
  int addresses = 0;
  int types = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_get_envelope(type, &integers, &addresses, &types, combiner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode unwrap(MPI_Datatype type, std::size_t width, std::optional<Unit> *unit) {
  MPI_Datatype inner = MPI_DATATYPE_NULL;
  MPI_Aint no_address = 0;
  int combiner = MPI_COMBINER_NAMED;
  int count = 1;

  PetscFunctionBegin;
  *unit = basic_unit(type, width);
  if (!*unit) PetscCall(get_combiner(type, &combiner));
  if (combiner != MPI_COMBINER_DUP && combiner != MPI_COMBINER_CONTIGUOUS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_get_contents(type, combiner == MPI_COMBINER_DUP ? 0 : 1, 0, 1, &count, &no_address, &inner));
  if (count > 0) PetscCall(unwrap(inner, width * count, unit));
  // MPI returns a new handle for a derived type, and the type itself for a named one.
  PetscCall(get_combiner(inner, &combiner));
  if (combiner != MPI_COMBINER_NAMED) PetscCallMPI(MPI_Type_free(&inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode unit_for(MPI_Datatype type, std::optional<Unit> *unit) { return unwrap(type, 1, unit); }

bool is_floating(const Unit &unit) {
  return unit == Unit::of<PetscReal>(unit.bytes() / sizeof(PetscReal)) ||
         unit == Unit::of<PetscScalar>(unit.bytes() / sizeof(PetscScalar));
}

std::optional<Combine> combine_for(MPI_Op op) {
  if (op == MPI_REPLACE) return Combine::replace;
  if (op == MPI_SUM || op == MPIU_SUM) return Combine::add;  // NOLINT(misc-redundant-expression): they may differ
  return std::nullopt;
}

}  // namespace nap
