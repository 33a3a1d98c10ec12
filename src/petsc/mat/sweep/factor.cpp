// The operations of our factors.
#include "petsc/mat/sweep/factor.hpp"

#include "petsc/mat/sweep/claim.hpp"
#include "petsc/mat/sweep/factor_state.hpp"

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

template <bool transposed>
PetscErrorCode solve_with_factor(Mat factor, Vec b, Vec x) {
  FactorState &state = state_of(factor);
  if (!state.is_handed_back()) return state.solve(transposed, b, x);
  return on_stand_in < transposed ? &_MatOps::solvetranspose : &_MatOps::solve > (factor, b, x);
}

PetscErrorCode factorise_numerically(Mat factor, Mat A, const MatFactorInfo *info) {
  PetscFunctionBegin;
  PetscCall(state_of(factor).factorise(factor, A, *info));
  factor->ops->solve = solve_with_factor<false>;
  factor->ops->solvetranspose = solve_with_factor<true>;
  if (factor->factortype == MAT_FACTOR_ICC) {
    factor->ops->forwardsolve = on_stand_in<&_MatOps::forwardsolve>;
    factor->ops->backwardsolve = on_stand_in<&_MatOps::backwardsolve>;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(on_stand_in<&_MatOps::view>(factor, viewer));
  state.release_stand_in();
  PetscCall(PetscObjectTypeCompare(as_object(viewer), PETSCVIEWERASCII, &ascii));
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (!ascii || (format != PETSC_VIEWER_ASCII_INFO && format != PETSC_VIEWER_ASCII_INFO_DETAIL))
    PetscFunctionReturn(PETSC_SUCCESS);
  const int height = state.storage().height();
  if (state.is_handed_back())
    PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware sweeps: petsc, because a pivot was too small\n"));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware sweeps: scheduled, in blocks of %d x %d\n", height, height));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// PETSc's own would read arrays that were never allocated. Its interface does without those that are null.
void set_factor_operations(Mat factor) {
  const _MatOps stock = *factor->ops;
  _MatOps &ops = *factor->ops = {};
  ops.destroy = stock.destroy;
  ops.setoption = stock.setoption;
  ops.ilufactorsymbolic = stock.ilufactorsymbolic;
  ops.iccfactorsymbolic = stock.iccfactorsymbolic;
  (factor->factortype == MAT_FACTOR_ICC ? ops.choleskyfactornumeric : ops.lufactornumeric) = factorise_numerically;
  ops.getinfo = get_factor_info;
  ops.view = view_factor;
  ops.getdiagonal = on_stand_in<&_MatOps::getdiagonal>;
  if (stock.getinertia) ops.getinertia = on_stand_in<&_MatOps::getinertia>;
}

}  // namespace

PetscErrorCode give_factor_back(Mat factor) {
  FactorState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(factor), &state));
  if (!state) PetscFunctionReturn(PETSC_SUCCESS);
  *factor->ops = state->stock_operations;
  PetscCall(detach<FactorState>(as_object(factor)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode try_symbolic_factor(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo *info,
                                   GetFactor get_stock, bool *done) {
  const bool is_usual = rows && columns && info->levels >= 0 && info->diagonal_fill == 0 && info->usedt == 0 &&
                        A->rmap->n > 0 && A->rmap->n == A->cmap->n;
  FactorState *state = nullptr;
  const char *refusal = nullptr;
  MatInfo source;
  Claim claim;

  PetscFunctionBegin;
  *done = false;
  PetscCall(find_claim(A, &claim));
  if (claim.sweeps == MAT_NAP_SWEEPS_PETSC || !is_usual) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(attach_new(as_object(factor), &state));
  state->stock_operations = *factor->ops;
  PetscCall(
      state->analyse(factor, A, rows, columns, *info, get_stock, claim.sweeps == MAT_NAP_SWEEPS_SCHEDULED, &refusal));
  ledger.note(Topic::sweeps, refusal);
  if (refusal) PetscFunctionReturn(give_factor_back(factor));
  PetscCall(PetscLayoutSetUp(factor->rmap));
  PetscCall(PetscLayoutSetUp(factor->cmap));
  PetscCall(MatGetInfo(A, MAT_LOCAL, &source));
  const double unfilled =
      factor->factortype == MAT_FACTOR_ICC ? (source.nz_used + static_cast<double>(A->rmap->n)) / 2 : source.nz_used;
  factor->info.fill_ratio_given = info->fill;
  factor->info.fill_ratio_needed = state->entries() / unfilled;
  factor->preallocated = PETSC_TRUE;
  set_factor_operations(factor);
  *done = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
