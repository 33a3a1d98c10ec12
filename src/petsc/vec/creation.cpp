// The creation of standard vectors, at which they get our operations or never.
#include "kernel/simd/lanes.hpp"
#include "petsc/assembly/order.hpp"
#include "petsc/block/optional_copy.hpp"
#include "petsc/hooks/imports.hpp"
#include "petsc/options/settings.hpp"
#include "petsc/vec/vec.hpp"

namespace nap {
namespace {

/// The vector that `change_type_name` has seen last. It is still being constructed, if a constructor asks.
Vec last_created = nullptr;

bool is_standard(Vec v) { return has_type(v, VECMPI) || has_type(v, VECSEQ); }

PetscErrorCode follow_creation(Vec v) {
  std::int64_t wanted = 0;

  PetscFunctionBegin;
  OptionalCopy::note_allocation(v->map->n > 0 ? v->map->n * sizeof(PetscScalar) : 0);
  PetscCall(read_switch(as_object(v)->options, Option::vectors, &wanted));
  if (wanted == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ask_for(request_of_vectors));
  order_stash_of(v);
  if (!ScalarTraits<PetscScalar>::vectorised) PetscFunctionReturn(PETSC_SUCCESS);
  // A subclass or a duplicate may show us operations that are not those of the type.
  _VecOps &stock = has_type(v, VECMPI) ? stock_parallel_vec_ops : stock_sequential_vec_ops;
  if (!stock.dot) stock = *v->ops;
  set_dot_operations(*v->ops, stock);
  set_update_operations(*v->ops, stock);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Vectors with an array or with ghosts pass no registered constructor, but all end their construction with this call.
PetscErrorCode change_type_name(decltype(&PetscObjectChangeTypeName) stock, PetscObject object, const char *name) {
  Vec v = object && object->classid == VEC_CLASSID ? reinterpret_cast<Vec>(object) : nullptr;
  // A subclass that takes its parent's name back has operations of its own.
  const bool is_new = v && (!object->type_name || is_standard(v));

  PetscFunctionBegin;
  PetscCall(stock(object, name));
  // The redirection outlives PetscFinalize, and a later run of PETSc may not have loaded us.
  if (is_new && is_standard(v) && switches.install) PetscCall(follow_creation(last_created = v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// A PETSc that was linked with -Bsymbolic calls its own functions directly, so that we see only this.
PetscErrorCode create_vector(PetscErrorCode (*stock)(Vec), Vec v) {
  PetscFunctionBegin;
  last_created = nullptr;
  PetscCall(stock(v));
  if (last_created != v && is_standard(v)) PetscCall(follow_creation(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode hook_vector_constructors() {
  PetscFunctionBegin;
  PetscCall(VecInitializePackage());
  for (const char *name : {VECMPI, VECSEQ}) {
    PetscCall(change_registered<PetscErrorCode (*)(Vec)>(
        &VecList, name, [](auto &create) { wrap(create, [](auto stock, Vec v) { return create_vector(stock, v); }); }));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_vectors_with_arrays() {
  redirect_imports({wrapped_import<decltype(PetscObjectChangeTypeName)>(
                       "PetscObjectChangeTypeName", [](auto... arguments) { return change_type_name(arguments...); })},
                   Importers::petsc);
  return PETSC_SUCCESS;
}

}  // namespace nap
