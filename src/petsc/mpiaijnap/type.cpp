// The operations by which a node-aware matrix differs from MPIAIJ.
#include "petsc/mpiaijnap/type.hpp"

#include "petsc/block/settings.hpp"
#include "petsc/exchange/scatter_capture.hpp"
#include "petsc/mpiaijnap/mult/mult.hpp"
#include "petsc/mpiaijnap/name/name.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/view.hpp"

namespace nap {
namespace {

template <class OptionItems>
PetscErrorCode mat_set_from_options(Mat A, OptionItems items) {
  MatState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(stock_ops.setfromoptions(A, items));
  if (!is_node_aware(A)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatState::of(A, &state));
  Settings settings = state->exchange().settings();
  PetscCall(settings.read(as_object(A)->options, as_object(A)->prefix));
  state->configure(settings);
  // Otherwise the first assembly compares the ranks' settings, and the first product reports on them.
  if (!A->assembled && !has_type(A, MATMPIAIJNAP)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(state->apply_settings());
  PetscCall(state->exchange().check_settings(as_object(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode share_parts(Mat A, PetscInt count, const Mat *parts, bool are_new) {
  MatState *state = nullptr;
  Settings settings(Family::mat);

  PetscFunctionBegin;
  if (!brings_features(A)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatState::of(A, &state));
  PetscCall(state->effective_settings(&settings));
  PetscCall(adopt_blocks(&settings, count, parts, are_new ? BlockAge::unseen : BlockAge::seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// MPIAIJ makes some of its results `mpiaij` whatever the source; they take the source's type and settings instead.
PetscErrorCode inherit(Mat source, Mat result, bool same_ghosts = false) {
  MatState *from = nullptr;
  MatState *to = nullptr;

  PetscFunctionBegin;
  if (!is_node_aware(source) || !has_either_name(result)) PetscFunctionReturn(PETSC_SUCCESS);
  if (result->preallocated) PetscCall(mark_arrays(result, false));
  PetscCall(MatState::of(source, &from));
  if (source->assembled) PetscCall(from->read_blocks());
  PetscCall(MatState::of(result, &to));
  to->inherit_settings(*from);
  if (same_ghosts && result->assembled) PetscCall(to->follow_storage(true, from->scatter()));
  // Its constructor has usually done the rest.
  if (!same_ghosts || !is_node_aware(result) || !has_type(result, as_object(source)->type_name))
    PetscCall(make_node_aware(result, as_object(source)->type_name, true));
  else PetscCall(share_diagonal_block(result, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode mat_duplicate(Mat A, MatDuplicateOption option, Mat *result) {
  PetscFunctionBegin;
  {
    // The copy's own scatter need not be set up for our exchange.
    const ScatterCapture capture(comm_of(A), is_node_aware(A) && matrices_feature.is_on());
    PetscCall(stock_ops.duplicate(A, option, result));
  }
  PetscCall(inherit(A, *result, true));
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
  Mat blocks[2] = {};

  PetscFunctionBegin;
  PetscCall(stock_ops.conjugate(A));
  if (PetscDefined(USE_COMPLEX) && is_node_aware(A)) PetscCall(MatMPIAIJGetSeqAIJ(A, &blocks[0], &blocks[1], nullptr));
  for (Mat block : blocks) {
    if (block) PetscCall(PetscObjectStateIncrease(as_object(block)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Block Jacobi and additive Schwarz get their sequential matrices from the next two.
PetscErrorCode mat_get_diagonal_block(Mat A, Mat *block) {
  PetscFunctionBegin;
  PetscCall(stock_ops.getdiagonalblock(A, block));
  PetscCall(share_parts(A, 1, block, false));
  if (is_node_aware(A) && *block) PetscCall(note_owner_state(*block, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode mat_create_submatrices(Mat A, PetscInt count, const IS rows[], const IS columns[], MatReuse reuse,
                                      Mat *parts[]) {
  PetscFunctionBegin;
  PetscCall(stock_ops.createsubmatrices(A, count, rows, columns, reuse, parts));
  PetscCall(share_parts(A, count, *parts, reuse == MAT_INITIAL_MATRIX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// PETSc finds its fast paths by comparing `copy`, `axpy`, `equal` and `productsetfromoptions`, so those stay.
template <class Visit>
void for_each_override(Visit visit) {
  visit(&_MatOps::mult, mat_mult);
  visit(&_MatOps::multadd, mat_mult_add);
  visit(&_MatOps::multtranspose, mat_mult_transpose);
  visit(&_MatOps::multtransposeadd, mat_mult_transpose_add);
  visit(&_MatOps::view, mat_view);
  visit(&_MatOps::setfromoptions, static_cast<decltype(_MatOps::setfromoptions)>(mat_set_from_options));
  visit(&_MatOps::duplicate, mat_duplicate);
  visit(&_MatOps::createsubmatrix, mat_create_submatrix);
  visit(&_MatOps::createsubmatrices, mat_create_submatrices);
  visit(&_MatOps::getdiagonalblock, mat_get_diagonal_block);
  visit(&_MatOps::permute, mat_permute);
  visit(&_MatOps::conjugate, mat_conjugate);
}

}  // namespace

bool is_node_aware(Mat A) {
  // The program may have replaced one of the two.
  return (A->ops->duplicate == mat_duplicate || A->ops->permute == mat_permute) && has_either_name(A);
}

bool brings_features(Mat A) {
  MatState *state = nullptr;
  return is_node_aware(A) && MatState::of(A, &state) == PETSC_SUCCESS && !state->keeps_stock_arithmetic();
}

Mat local_block_of(Mat A) {
  Mat block = nullptr;
  return is_node_aware(A) && MatMPIAIJGetSeqAIJ(A, &block, nullptr, nullptr) == PETSC_SUCCESS && block ? block : A;
}

void set_operations(Mat A, bool ours) {
  for_each_override([&](auto slot, auto override) { set_operation(A, slot, override, ours); });
  for (const ListedFeature &listed : process.features) listed.feature.set_operations(A, ours);
  const bool renamed = has_type(A, MATMPIAIJNAP);
  // These are the last resorts of MatConvert, which finds no other conversion under our name.
  A->ops->convert = renamed ? convert_to_other : stock_ops.convert;
  A->ops->convertfrom = renamed ? convert_from_other : stock_ops.convertfrom;
}

PetscErrorCode compose_by_name(Mat A, bool add) {
  PetscFunctionBegin;
  PetscCall(compose_conversions(A, add));
  PetscCall(compose_products(A, add));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode share_diagonal_block(Mat A, bool is_new) {
  Mat diagonal = nullptr;

  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, nullptr, nullptr));
  PetscCall(share_parts(A, 1, &diagonal, is_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode make_node_aware(Mat A, MatType name, bool is_new) {
  MatState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(ask_for(by_matrices));
  PetscCall(watch_mpiaij(A));
  const bool is_renamed = !has_type(A, name);
  if (is_renamed && has_type(A, MATMPIAIJNAP)) PetscCall(compose_by_name(A, false));
  PetscCall(rename(A, name));
  set_operations(A, true);
  PetscCall(compose_by_name(A, true));
  if (has_type(A, MATMPIAIJNAP)) PetscCall(hook_imported_name_checks());
  PetscCall(MatState::of(A, &state));
  // The name decides whether products outside solvers may be relayed.
  if (is_renamed) state->exchange().reset();
  if (!A->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(state->read_late_options());
  PetscCall(state->follow_storage(false, nullptr));
  PetscCall(share_diagonal_block(A, is_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode make_stock(Mat A) {
  Mat diagonal = nullptr;

  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, nullptr, nullptr));
  PetscCall(release_block(diagonal));
  PetscCall(compose_by_name(A, false));
  PetscCall(rename(A, MATMPIAIJ));
  set_operations(A, false);
  PetscCall(MatState::destroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
