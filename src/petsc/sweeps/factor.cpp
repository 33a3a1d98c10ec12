// The operations of our factors.
#include "petsc/sweeps/factor.hpp"

#include <array>

#include "petsc/check/check.hpp"
#include "petsc/sweeps/factor_state.hpp"
#include "petsc/sweeps/settings.hpp"

namespace nap {
namespace {

FactorState &state_of(Mat factor) {
  FactorState *state = nullptr;
  PetscCallAbort(PETSC_COMM_SELF, find_attached(as_object(factor), &state));
  return *state;
}

template <auto operation, class... Arguments>
PetscErrorCode on_stand_in(Mat factor, Arguments... arguments) {
  Mat stock = nullptr;

  PetscFunctionBegin;
  PetscCheck(factor->assembled, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The factor has no values yet");
  PetscCall(state_of(factor).stand_in(&stock));
  PetscCheck(stock->ops[0].*operation, PETSC_COMM_SELF, PETSC_ERR_SUP, "No such method for a factor of type %s",
             as_object(stock)->type_name);
  PetscCall((stock->ops[0].*operation)(stock, arguments...));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <SolveKind kind>
PetscErrorCode solve_with_factor(Mat factor, Vec b, Vec x) {
  constexpr std::array slots{&_MatOps::solve, &_MatOps::solvetranspose, &_MatOps::forwardsolve,
                             &_MatOps::backwardsolve};
  constexpr std::array names{"MatSolve", "MatSolveTranspose", "MatForwardSolve", "MatBackwardSolve"};
  constexpr auto slot = slots[static_cast<int>(kind)];
  FactorState &state = state_of(factor);
  const auto stock = [&] { return on_stand_in<slot>(factor, b, x); };
  const auto ours = [&]() -> PetscErrorCode {
    const PetscScalar *from = nullptr;
    PetscScalar *to = nullptr;

    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(b, &from));
    PetscCall(VecGetArrayWrite(x, &to));
    PetscCall(state.solve(kind, from, to));
    PetscCall(VecRestoreArrayWrite(x, &to));
    PetscCall(VecRestoreArrayRead(b, &from));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  bool can_solve = false;

  PetscFunctionBegin;
  PetscCall(state.can_solve(factor, kind, &can_solve));
  if (!can_solve) PetscFunctionReturn(stock());
  PetscCall(checked_solve({sweeps_feature, names[static_cast<int>(kind)], as_object(factor)}, x, nullptr, stock, ours,
                          state.sensitivity()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Column by column, with the bits of MatSolve. X may be B. It goes by the arrays, because a dense matrix lends only
/// one column as a vector, which the program may be holding.
template <SolveKind kind>
PetscErrorCode solve_columns(Mat factor, Mat B, Mat X) {
  const PetscScalar *right_sides = nullptr;
  PetscScalar *solutions = nullptr;
  PetscInt strides[2] = {};
  Owned<Vec> b, x;

  PetscFunctionBegin;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, factor->rmap->n, b.out()));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, factor->rmap->n, nullptr, x.out()));
  PetscCall(MatDenseGetLDA(B, &strides[0]));
  PetscCall(MatDenseGetLDA(X, &strides[1]));
  PetscCall(MatDenseGetArrayRead(B, &right_sides));
  PetscCall(MatDenseGetArray(X, &solutions));
  for (std::ptrdiff_t column = 0; column < B->cmap->N; ++column) {
    PetscScalar *copy = nullptr;
    PetscCall(VecGetArrayWrite(b, &copy));
    std::copy_n(right_sides + column * strides[0], factor->rmap->n, copy);
    PetscCall(VecRestoreArrayWrite(b, &copy));
    PetscCall(VecPlaceArray(x, solutions + column * strides[1]));
    PetscCall(solve_with_factor<kind>(factor, b, x));
    PetscCall(VecResetArray(x));
  }
  PetscCall(MatDenseRestoreArray(X, &solutions));
  PetscCall(MatDenseRestoreArrayRead(B, &right_sides));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void set_factor_operations(Mat factor);

PetscErrorCode factorise_numerically(Mat factor, Mat A, const MatFactorInfo *info) {
  PetscFunctionBegin;
  PetscCall(state_of(factor).factorise(factor, A, *info));
  set_factor_operations(factor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode destroy_factor(Mat factor) {
  const PetscErrorCode error = give_factor_back(factor);
  return error != PETSC_SUCCESS ? error : factor->ops->destroy(factor);
}

PetscErrorCode get_factor_info(Mat factor, MatInfoType /*scope*/, MatInfo *info) {
  *info = factor->info;
  info->block_size = 1;
  info->nz_used = info->nz_allocated = state_of(factor).entries();
  return PETSC_SUCCESS;
}

PetscErrorCode view_factor(Mat factor, PetscViewer viewer) {
  FactorState &state = state_of(factor);
  PetscViewerFormat format = PETSC_VIEWER_DEFAULT;
  PetscBool ascii = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(as_object(viewer), PETSCVIEWERASCII, &ascii));
  PetscCall(PetscViewerGetFormat(viewer, &format));
  const bool is_summary = ascii && (format == PETSC_VIEWER_ASCII_INFO || format == PETSC_VIEWER_ASCII_INFO_DETAIL);
  bool done = ascii && format == PETSC_VIEWER_ASCII_FACTOR_INFO;
  if (is_summary) PetscCall(state.try_view_summary(factor, viewer, &done));
  if (!done) PetscCall(on_stand_in<&_MatOps::view>(factor, viewer));
  state.release_stand_in();
  if (!is_summary) PetscFunctionReturn(PETSC_SUCCESS);
  const int height = state.storage().height();
  if (state.is_handed_back())
    PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware sweeps: petsc, because %s\n", state.why_handed_back()));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware sweeps: scheduled, in blocks of %d x %d\n", height, height));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Until the stand-in lends its storage, PETSc's own would read arrays that were never allocated. Only a preconditioner
/// can reach the factor until then, and needs no more than is set here.
void set_factor_operations(Mat factor) {
  const FactorState &state = state_of(factor);
  const _MatOps &stock = state.stock_operations;
  _MatOps &ops = *factor->ops = state.lent_operations() ? *state.lent_operations() : _MatOps{};
  ops.destroy = destroy_factor;
  ops.setoption = stock.setoption;
  ops.ilufactorsymbolic = stock.ilufactorsymbolic;
  ops.iccfactorsymbolic = stock.iccfactorsymbolic;
  (factor->factortype == MAT_FACTOR_ICC ? ops.choleskyfactornumeric : ops.lufactornumeric) = factorise_numerically;
  ops.getinfo = get_factor_info;
  ops.view = view_factor;
  ops.getdiagonal = on_stand_in<&_MatOps::getdiagonal>;
  if (stock.getinertia) ops.getinertia = on_stand_in<&_MatOps::getinertia>;
  if (!factor->assembled) return;
  ops.solve = solve_with_factor<SolveKind::whole>;
  ops.solvetranspose = solve_with_factor<SolveKind::transposed>;
  ops.matsolve = solve_columns<SolveKind::whole>;
  ops.matsolvetranspose = solve_columns<SolveKind::transposed>;
  // Without these, PETSc's interface adds to the result of our solve.
  ops.solveadd = ops.solvetransposeadd = nullptr;
  if (factor->factortype != MAT_FACTOR_ICC) return;
  ops.forwardsolve = solve_with_factor<SolveKind::forward>;
  ops.backwardsolve = solve_with_factor<SolveKind::backward>;
}

}  // namespace

PetscErrorCode give_factor_back(Mat factor) {
  FactorState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(factor), &state));
  if (!state) PetscFunctionReturn(PETSC_SUCCESS);
  state->return_storage(factor);
  *factor->ops = state->stock_operations;
  PetscCall(detach<FactorState>(as_object(factor)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode show_factor_to_program(Mat factor, Mat A) {
  FactorState *state = nullptr;

  PetscFunctionBegin;
  if (factor) PetscCall(find_attached(as_object(factor), &state));
  if (!state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(state->show(factor, A));
  set_factor_operations(factor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode try_symbolic_factor(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo *info,
                                   GetFactor get_stock, Refusal *refusal) {
  const bool is_usual = rows && columns && info->levels >= 0 && info->diagonal_fill == 0 && info->usedt == 0 &&
                        A->rmap->n > 0 && A->rmap->n == A->cmap->n;
  FactorState *state = nullptr;
  MatInfo source;
  SweepSettings settings;

  PetscFunctionBegin;
  if (!right_to_our_factor.covers(A)) PetscFunctionReturn(refuse(refusal, not_asked_for));
  PetscCall(get_sweep_settings(A, &settings, refusal));
  if (!*refusal && !is_usual) *refusal = "the factor has unusual parameters";
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(A, MAT_LOCAL, &source));
  PetscCall(attach_new(as_object(factor), &state));
  state->stock_operations = *factor->ops;
  PetscCall(state->analyse(factor, A, rows, columns, *info, get_stock, settings, refusal));
  if (*refusal) PetscFunctionReturn(give_factor_back(factor));
  PetscCall(PetscLayoutSetUp(factor->rmap));
  PetscCall(PetscLayoutSetUp(factor->cmap));
  const double unfilled =
      factor->factortype == MAT_FACTOR_ICC ? (source.nz_used + static_cast<double>(A->rmap->n)) / 2 : source.nz_used;
  factor->info.fill_ratio_given = info->fill;
  factor->info.fill_ratio_needed = state->entries() / unfilled;
  factor->preallocated = PETSC_TRUE;
  set_factor_operations(factor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
