#include "petsc/vec/creation.hpp"

#include "petsc/block/optional_copy.hpp"
#include "petsc/core/options.hpp"
#include "petsc/hooks/imports.hpp"

namespace nap {
namespace {

bool is_standard(Vec v) { return has_type(v, VECMPI) || has_type(v, VECSEQ); }

/// Both hooks may see one vector, so a second call changes nothing.
PetscErrorCode follow_creation(Vec v) {
  bool is_wanted = false;

  PetscFunctionBegin;
  OptionalCopy::note_allocation(v->map->n > 0 ? v->map->n * sizeof(PetscScalar) : 0);
  PetscCall(read_flag(as_object(v)->options, vectors_option, &is_wanted));
  if (!is_wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ask_for(by_vectors));
  // A subclass or a duplicate may show us operations that are not those of the type.
  _VecOps &stock = has_type(v, VECMPI) ? stock_parallel_vec_ops : stock_sequential_vec_ops;
  if (!stock.dot) stock = *v->ops;
  for (const ListedFeature &listed : process.features) {
    if (!listed.feature.is_left_out) listed.feature.extend_vector(v);
  }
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
  if (is_new && is_standard(v) && process.is_loaded()) PetscCall(follow_creation(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

// A PETSc that was linked with -Bsymbolic calls its own functions directly, so that we see only these.
PetscErrorCode hook_vector_constructors() {
  PetscFunctionBegin;
  PetscCall(VecInitializePackage());
  for (const char *name : {VECMPI, VECSEQ}) {
    PetscCall(
        adjust_type<Vec>(&VecList, name, [](Vec v) { return is_standard(v) ? follow_creation(v) : PETSC_SUCCESS; }));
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
