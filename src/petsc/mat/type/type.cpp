// The operations by which a node-aware matrix differs from MPIAIJ, and those that follow its life.
#include "petsc/mat/type/operations.hpp"

namespace nap {
namespace {

PetscErrorCode mat_destroy(Mat A) {
  PetscFunctionBegin;
  PetscCall(MatState::destroy(A));
  PetscCall(compose_by_name(A, false));
  PetscCall(keep_storage_for_next_type(A));
  PetscCall(stock_ops.destroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode mat_assembly_end(Mat A, MatAssemblyType mode) {
  MatState *state = nullptr;
  // True on all ranks, or else true on some and the others get a new off-diagonal block, or else false on all.
  const bool ghosts_are_new = !A->was_assembled;

  PetscFunctionBegin;
  PetscCall(note_borrowed_arrays(A));
  PetscCall(stock_ops.assemblyend(A, mode));
  PetscCall(MatState::of(A, &state));
  if (ghosts_are_new) state->forget_ghosts();
  PetscCall(state->follow_blocks());
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class OptionItems>
PetscErrorCode mat_set_from_options(Mat A, OptionItems items) {
  MatState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(stock_ops.setfromoptions(A, items));
  PetscCall(MatState::of(A, &state));
  Settings settings = state->route().settings();
  PetscCall(settings.read(as_object(A)->options, as_object(A)->prefix));
  state->configure(settings);
  if (has_type(A, MATMPIAIJNAP)) PetscCall(state->route().agree(as_object(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// MPIAIJ makes some of its results `mpiaij` whatever the source; they take the source's type and settings instead.
PetscErrorCode inherit(Mat source, Mat result) {
  MatState *from = nullptr;
  MatState *to = nullptr;

  PetscFunctionBegin;
  if (!is_node_aware(source) || !(has_type(result, MATMPIAIJ) || has_type(result, MATMPIAIJNAP))) {
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(make_node_aware(result, has_type(source, MATMPIAIJ) ? MATMPIAIJ : MATMPIAIJNAP));
  PetscCall(mark_arrays(result, false));
  PetscCall(MatState::of(source, &from));
  PetscCall(MatState::of(result, &to));
  to->inherit_settings(*from);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode mat_duplicate(Mat A, MatDuplicateOption option, Mat *result) {
  PetscFunctionBegin;
  PetscCall(stock_ops.duplicate(A, option, result));
  PetscCall(inherit(A, *result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode mat_create_submatrix(Mat A, IS rows, IS columns, MatReuse reuse, Mat *result) {
  PetscFunctionBegin;
  PetscCall(stock_ops.createsubmatrix(A, rows, columns, reuse, result));
  if (reuse == MAT_INITIAL_MATRIX) PetscCall(inherit(A, *result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode mat_permute(Mat A, IS rows, IS columns, Mat *result) {
  PetscFunctionBegin;
  PetscCall(stock_ops.permute(A, rows, columns, result));
  PetscCall(inherit(A, *result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// MPIAIJ's writes the blocks' values and raises no state.
PetscErrorCode mat_conjugate(Mat A) {
  PetscFunctionBegin;
  PetscCall(stock_ops.conjugate(A));
  if (PetscDefined(USE_COMPLEX)) {
    Mat diagonal = nullptr;
    PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, nullptr, nullptr));
    PetscCall(PetscObjectStateIncrease(as_object(diagonal)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// PETSc finds its fast paths by comparing `copy`, `axpy`, `equal` and `productsetfromoptions`, so those stay.
template <class Visit>
void for_each_override(Visit visit) {
  visit(&_MatOps::mult, mat_mult);
  visit(&_MatOps::multadd, mat_mult_add);
  visit(&_MatOps::multtranspose, mat_mult_transpose);
  visit(&_MatOps::multtransposeadd, mat_mult_transpose_add);
  visit(&_MatOps::sor, mat_sor);
  visit(&_MatOps::view, mat_view);
  visit(&_MatOps::setfromoptions, static_cast<decltype(_MatOps::setfromoptions)>(mat_set_from_options));
  visit(&_MatOps::duplicate, mat_duplicate);
  visit(&_MatOps::createsubmatrix, mat_create_submatrix);
  visit(&_MatOps::permute, mat_permute);
  visit(&_MatOps::conjugate, mat_conjugate);
}

}  // namespace

bool is_node_aware(Mat A) {
  return A->ops->duplicate == mat_duplicate && (has_type(A, MATMPIAIJNAP) || has_type(A, MATMPIAIJ));
}

PetscErrorCode make_node_aware(Mat A, MatType name) {
  MatState *state = nullptr;

  PetscFunctionBegin;
  // An operation that the program has set itself stays.
  for_each_override([&](auto slot, auto ours) {
    if (A->ops[0].*slot == stock_ops.*slot) A->ops[0].*slot = ours;
  });
  A->ops->duplicate = mat_duplicate;
  A->ops->assemblyend = mat_assembly_end;
  A->ops->destroy = mat_destroy;
  PetscCall(PetscObjectChangeTypeName(as_object(A), name));
  const bool renamed = has_type(A, MATMPIAIJNAP);
  A->ops->convert = renamed ? convert_to_other : nullptr;
  A->ops->convertfrom = renamed ? convert_from_other : nullptr;
  PetscCall(compose_by_name(A, true));
  PetscCall(MatState::of(A, &state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode adopt(Mat A, MatType name) {
  PetscFunctionBegin;
  if (!is_watched(A)) PetscCall(mark_arrays(A, true));
  PetscCall(make_node_aware(A, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode make_stock(Mat A) {
  PetscFunctionBegin;
  for_each_override([&](auto slot, auto ours) {
    if (A->ops[0].*slot == ours) A->ops[0].*slot = stock_ops.*slot;
  });
  A->ops->convert = nullptr;
  A->ops->convertfrom = nullptr;
  watch(A);
  PetscCall(MatState::destroy(A));
  PetscCall(compose_by_name(A, false));
  PetscCall(PetscObjectChangeTypeName(as_object(A), MATMPIAIJ));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
