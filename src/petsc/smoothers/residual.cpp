// A row without ghosts is subtracted while it is still in the cache.
#include <petsc/private/vecimpl.h>

#include <algorithm>
#include <functional>
#include <utility>

#include "petsc/mpiaijnap/mult/overlap.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/smoothers/feature.hpp"

namespace nap {
namespace {

/// r = b - r, on those rows from `first` to before `last` that are empty in the off-diagonal block.
void subtract_inner_rows(const CsrPattern<PetscInt> &off_diagonal, PetscInt first, PetscInt last, const PetscScalar *b,
                         PetscScalar *r) {
  const PetscInt *const start = off_diagonal.row_start;
  // Most stretches of a large matrix have no ghosts, and need no test for each row.
  constexpr PetscInt stretch = 64;
  while (first < last) {
    const PetscInt end = first + std::min(stretch, last - first);
    if (start[first] == start[end]) std::transform(b + first, b + end, r + first, r + first, std::minus<>());
    for (PetscInt row = first; row < end && start[first] != start[end]; ++row) {
      if (start[row] == start[row + 1]) r[row] = b[row] - r[row];
    }
    first = end;
  }
}

PetscErrorCode form_residual(const ProductCall &call, MatState &state, GhostUpdate &update) {
  const CompressedRowProduct &off_diagonal = state.products().off_diagonal;
  const PetscInt rows = call.A->rmap->n;
  PetscInt rows_done = 0;
  Operands v;

  PetscFunctionBegin;
  PetscCall(state.prepare_products(false));
  PetscCall(v.get(call.x, call.y, call.z));
  PetscCall(multiply_overlapped(state, update, v.x, nullptr, v.z, [&](PetscInt end) {
    subtract_inner_rows(off_diagonal.pattern(), std::exchange(rows_done, end), end, v.y, v.z);
    Poll{update.channel()}();
  }));
  subtract_inner_rows(off_diagonal.pattern(), rows_done, rows, v.y, v.z);
  off_diagonal.for_each_row([&](PetscInt row) { v.z[row] = v.y[row] - v.z[row]; });
  PetscCall(v.restore());
  PetscCall(
      PetscLogFlops(state.products().diagonal.flops(false, false) + off_diagonal.flops() + static_cast<double>(rows)));
  ++smoothers_feature.residuals;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode in_two_passes(decltype(&MatMult) multiply, Mat A, Vec b, Vec x, Vec r) {
  PetscFunctionBegin;
  PetscCall(multiply(A, x, r));
  PetscCall(VecAYPX(r, -1, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Whether MatMult and VecAYPX would find nothing to object to, and would run our product.
bool is_usual_residual(Mat A, Vec b, Vec x, Vec r) {
  return A->ops->mult == mat_mult && A->assembled && A->factortype == MAT_FACTOR_NONE && !A->erroriffailure && r != x &&
         r != b && x->map->N == A->cmap->N && r->map->N == A->rmap->N && b->map->N == A->rmap->N;
}

/// It makes the exchange of a product, so each rank may refuse by itself.
PetscErrorCode try_residual(Mat A, Vec b, Vec x, Vec r, Refusal *refusal) {
  const ProductCall call{false, A, x, b, r};
  MatState *state = nullptr;

  PetscFunctionBegin;
  if (!is_node_aware(A) || !matrices_feature.is_on()) PetscFunctionReturn(refuse(refusal, not_asked_for));
  if (!is_usual_residual(A, b, x, r)) PetscFunctionReturn(refuse(refusal, "its operands are unusual"));
  PetscCall(MatState::current(A, &state));
  if (!state->has_own_kernels()) PetscFunctionReturn(refuse(refusal, "its blocks have PETSc's kernels"));
  // So that -log_view counts as many products as without us.
  PetscCall(PetscLogEventBegin(MAT_Mult, A, x, r, 0));
  PetscCall(run_product(
      {smoothers_feature, "MatResidual", as_object(A)}, call, *state,
      [&](GhostUpdate &update) { return form_residual(call, *state, update); },
      [&] { return in_two_passes(stock_ops.mult, A, b, x, r); }));
  PetscCall(PetscLogEventEnd(MAT_Mult, A, x, r, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode mat_residual(Mat A, Vec b, Vec x, Vec r) {
  return smoothers_feature.take([&](Refusal *refusal) { return try_residual(A, b, x, r, refusal); },
                                [&] { return in_two_passes(MatMult, A, b, x, r); });
}

}  // namespace nap
