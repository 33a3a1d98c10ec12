// The creation of standard vectors, and the solvers that create them.
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#include "petsc/core/payoff.hpp"
#include "petsc/core/settings.hpp"
#include "petsc/interpose/hooks.hpp"
#include "petsc/interpose/import_slots.hpp"
#include "petsc/interpose/interpose.hpp"
#include "petsc/mat/type/type.hpp"
#include "petsc/vec/vec.hpp"

namespace nap {
namespace {

/// A solver's work vectors are duplicates of the program's, and would inherit PETSc's operations from them.
void watch_duplicates(Vec v) {
  if (!v || !(has_type(v, VECMPI) || has_type(v, VECNEST))) return;
  follow_with(v->ops->duplicatevecs, [](Vec source, PetscInt count, Vec **made) -> PetscErrorCode {
    PetscFunctionBegin;
    if (!RunningSolver::is_node_aware_on(comm_of(source))) PetscFunctionReturn(PETSC_SUCCESS);
    for (PetscInt i = 0; i < count; ++i) PetscCall(take_over_vector_of_matrix((*made)[i]));
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

/// The vector that `change_type_name` has seen last. It is still being constructed, if a constructor asks.
Vec last_created = nullptr;

PetscErrorCode follow_creation(Vec v) {
  std::int64_t wanted = 0;

  PetscFunctionBegin;
  (has_type(v, VECMPI) ? stock_parallel_vec_ops : stock_sequential_vec_ops) = *v->ops;
  watch_duplicates(v);
  PetscCall(read_switch(as_object(v)->options, Option::vectors, &wanted));
  if (wanted == 1) PetscCall(take_over_vector(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool is_standard(Vec v) { return has_type(v, VECMPI) || has_type(v, VECSEQ); }

/// Vectors with an array or with ghosts pass no registered constructor, but all end their construction with this call.
PetscErrorCode change_type_name(PetscObject object, const char *name) {
  Vec v = object && object->classid == VEC_CLASSID ? reinterpret_cast<Vec>(object) : nullptr;
  // A subclass that takes its parent's name back has operations of its own.
  const bool is_new = v && (!object->type_name || is_standard(v));

  PetscFunctionBegin;
  PetscCall(PetscObjectChangeTypeName(object, name));
  if (is_new && is_standard(v)) PetscCall(follow_creation(last_created = v));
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

PetscErrorCode has_node_aware_part(Mat A, bool *found) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  Mat **blocks = nullptr;

  PetscFunctionBegin;
  if (!A || *found) PetscFunctionReturn(PETSC_SUCCESS);
  *found = is_node_aware(A);
  if (has_type(A, MATNEST)) PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  for (PetscInt i = 0; i < rows * columns; ++i) PetscCall(has_node_aware_part(blocks[i / columns][i % columns], found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode run_solver(PetscErrorCode (*stock)(KSP), KSP ksp, bool solving) {
  bool node_aware = false;

  PetscFunctionBegin;
  if (ksp->pc) PetscCall(has_node_aware_part(ksp->pc->mat, &node_aware));
  if (ksp->pc) PetscCall(has_node_aware_part(ksp->pc->pmat, &node_aware));
  if (node_aware) watch_duplicates(ksp->vec_sol);
  if (node_aware) watch_duplicates(ksp->vec_rhs);
  const RunningSolver running(ksp, solving, node_aware);
  PetscFunctionReturn(stock(ksp));
}

constexpr std::size_t most_methods = 96;

PetscErrorCode wrap_solver(KSP made) {
  wrap<most_methods>(made->ops->setup, [](auto stock, KSP ksp) {
    const PetscErrorCode error = run_solver(stock, ksp, false);
    // Some methods choose their solve function in their set-up.
    wrap<most_methods>(ksp->ops->solve, [](auto solve, KSP same) { return run_solver(solve, same, true); });
    return error;
  });
  return PETSC_SUCCESS;
}

}  // namespace

PetscErrorCode wrap_vectors() {
  PetscFunctionBegin;
  PetscCall(VecInitializePackage());
  redirect_imports({{"PetscObjectChangeTypeName", reinterpret_cast<void *>(&change_type_name)}}, Importers::petsc);
  for (const char *name : {VECMPI, VECSEQ}) {
    PetscCall(change_registered<PetscErrorCode (*)(Vec)>(
        &VecList, name, [](auto &create) { wrap(create, [](auto stock, Vec v) { return create_vector(stock, v); }); }));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode wrap_solvers() {
  const char **names = nullptr;
  int count = 0;

  PetscFunctionBegin;
  PetscCall(KSPInitializePackage());
  PetscCall(PetscFunctionListGet(KSPList, &names, &count));
  for (int i = 0; i < count; ++i) {
    if (!names[i]) continue;
    PetscCall(change_registered<PetscErrorCode (*)(KSP)>(&KSPList, names[i], [](auto &create) {
      follow_with<most_methods>(create, [](KSP ksp) { return wrap_solver(ksp); });
    }));
  }
  PetscCall(PetscFree(names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
