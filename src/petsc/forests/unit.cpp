#include "petsc/forests/unit.hpp"

namespace nap {
namespace {

/// What the constructors round a named type have made of it.
struct Shape {
  std::size_t width = 1;
  /// PETSc tells datatypes apart by how they were constructed, and so must we.
  std::uint64_t label = 0;
};

std::optional<Unit> basic_unit(MPI_Datatype type, const Shape &shape) {
  const auto [width, label] = shape;
  if (type == MPIU_SCALAR) return Unit::of<PetscScalar>(width, label);
  if (type == MPIU_REAL) return Unit::of<PetscReal>(width, label);
  // Unsigned, so that a sum that overflows wraps as it does in MPI.
  if (type == MPI_INT) return Unit::of<unsigned>(width, label);
  if (type == MPI_2INT) return Unit::of<unsigned>(2 * width, ~label);
  if (type == MPIU_INT64) return Unit::of<std::uint64_t>(width, label);
  return std::nullopt;
}

/// How a datatype was made. `inner` and `count` are set only for a duplicate and a contiguous type.
struct Construction {
  int combiner = MPI_COMBINER_NAMED;
  bool has_large_count = false;
  MPI_Count count = 1;
  MPI_Datatype inner = MPI_DATATYPE_NULL;
};

// MPI's older functions raise an error on a type that was made with large counts.
PetscErrorCode get_construction(MPI_Datatype type, bool wants_contents, Construction *made) {
  MPI_Aint no_address = 0;
  int small_count = 1;

  PetscFunctionBegin;
#if MPI_VERSION >= 4
  MPI_Count integers = 0, addresses = 0, large_counts = 0, types = 0;
  PetscCallMPI(MPI_Type_get_envelope_c(type, &integers, &addresses, &large_counts, &types, &made->combiner));
  made->has_large_count = large_counts > 0;
#else
  int integers = 0, addresses = 0, types = 0;
  PetscCallMPI(MPI_Type_get_envelope(type, &integers, &addresses, &types, &made->combiner));
#endif
  if (!wants_contents || (made->combiner != MPI_COMBINER_DUP && made->combiner != MPI_COMBINER_CONTIGUOUS))
    PetscFunctionReturn(PETSC_SUCCESS);
#if MPI_VERSION >= 4
  PetscCallMPI(MPI_Type_get_contents_c(type, integers, 0, large_counts, 1, &small_count, &no_address, &made->count,
                                       &made->inner));
#else
  PetscCallMPI(MPI_Type_get_contents(type, integers, 0, 1, &small_count, &no_address, &made->inner));
#endif
  if (!made->has_large_count) made->count = small_count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode unwrap(MPI_Datatype type, Shape shape, std::optional<Unit> *unit) {
  Construction made, of_inner;

  PetscFunctionBegin;
  *unit = basic_unit(type, shape);
  if (!*unit) PetscCall(get_construction(type, true, &made));
  if (made.inner == MPI_DATATYPE_NULL) PetscFunctionReturn(PETSC_SUCCESS);
  // To PETSc, one contiguous element is a duplicate.
  if (made.count > 1) {
    const auto count = static_cast<std::uint64_t>(made.count);
    shape = {shape.width * count, (shape.label + 2 * count + (made.has_large_count ? 1 : 0)) * 0x9e3779b97f4a7c15};
  }
  if (made.count > 0) PetscCall(unwrap(made.inner, shape, unit));
  // MPI returns a new handle for a derived type, and the type itself for a named one.
  PetscCall(get_construction(made.inner, false, &of_inner));
  if (of_inner.combiner != MPI_COMBINER_NAMED) PetscCallMPI(MPI_Type_free(&made.inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode unit_for(MPI_Datatype type, std::optional<Unit> *unit) { return unwrap(type, {}, unit); }

bool is_floating(const Unit &unit) { return unit.consists_of<PetscReal>() || unit.consists_of<PetscScalar>(); }

std::optional<Combine> combine_for(MPI_Op op) {
  if (op == MPI_REPLACE) return Combine::replace;
  if (op == MPI_SUM || op == MPIU_SUM) return Combine::add;  // NOLINT(misc-redundant-expression): they may differ
  return std::nullopt;
}

}  // namespace nap
