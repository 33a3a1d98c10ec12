#include "petsc/pc/smoothers.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#include <utility>

#include "comm/policy/investment.hpp"
#include "petsc/check/check.hpp"
#include "petsc/hooks/libraries.hpp"
#include "petsc/mat/mult/mult.hpp"
#include "petsc/mat/type/state.hpp"
#include "petsc/mat/type/type.hpp"
#include "petsc/vec/deferred.hpp"

namespace nap {
namespace {

/// All ranks must put a product off, or none, so this rests on what they all know. A debugging PETSc compares the
/// ranks' arguments in every call, and so must not find some of them still in a product.
bool may_defer_products(Mat A, Vec b, Vec x) {
  MatState *state = nullptr;
  if (PetscDefined(USE_DEBUG) || !is_on(Feature::smoothers) || !is_on(Feature::matrices) || DeferredWork::open() ||
      A->ops->mult != mat_mult || !brings_features(A) || !DeferredWork::accepts(b) || !DeferredWork::accepts(x) ||
      MatState::of(A, &state) != PETSC_SUCCESS || state->kernel() == MAT_NAP_KERNEL_CSR)
    return false;
  return state->kernel() != MAT_NAP_KERNEL_AUTO || policy::is_worth_fusing(A->rmap->N / A->rmap->size);
}

bool is_smoother(KSP ksp) {
  const PC pc = ksp->pc;
  return ksp->normtype == KSP_NORM_NONE && (has_type(ksp, KSPCHEBYSHEV) || has_type(ksp, KSPRICHARDSON)) &&
         ksp->numbermonitors == 0 && !ksp->res_hist && !ksp->err_hist && !ksp->transpose_solve &&
         is_petscs_function(ksp->converged) && pc && pc->mat && !pc->mat->nullsp &&
         // Richardson's method hands all its steps to a preconditioner that offers this.
         !(pc->ops->applyrichardson && has_type(ksp, KSPRICHARDSON)) &&
         // -nap_check applies it twice, so it must be one that remembers nothing.
         (has_type(pc, PCJACOBI) || has_type(pc, PCSOR) || has_type(pc, PCPBJACOBI) || has_type(pc, PCBJACOBI));
}

PetscErrorCode (*covered_apply)(PC, Vec, Vec) = nullptr;

/// Jacobi's method is one update. Any other preconditioner runs by itself, after the product and the residual.
PetscErrorCode solve_fused(PetscErrorCode (*stock)(KSP), KSP ksp) {
  auto &apply = ksp->pc->ops->apply;
  const auto own_apply = apply, outer_apply = std::exchange(covered_apply, apply);
  DeferredWork work;

  PetscFunctionBegin;
  if (!has_type(ksp->pc, PCJACOBI) || !is_petscs_function(apply)) {
    apply = [](PC pc, Vec x, Vec y) {
      DeferredWork *const open = DeferredWork::open();
      return open ? open->run_then([&] { return covered_apply(pc, x, y); }) : covered_apply(pc, x, y);
    };
  }
  const PetscErrorCode error = stock(ksp);
  apply = own_apply;
  covered_apply = outer_apply;
  PetscCall(error);
  PetscCall(work.run());
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode solve_maybe_fused(PetscErrorCode (*stock)(KSP), KSP ksp) {
  if (!is_smoother(ksp) || !is_petscs_function(stock) || !may_defer_products(ksp->pc->mat, ksp->vec_rhs, ksp->vec_sol))
    return stock(ksp);
  const auto by_stock = [&] {
    const KSPConvergedReason before = ksp->reason;
    const PetscErrorCode error = stock(ksp);
    ksp->reason = before;
    return error;
  };
  return checked_solve({Feature::smoothers, "KSPSolve", as_object(ksp)}, ksp->vec_sol, ksp->vec_sol, by_stock,
                       [&] { return solve_fused(stock, ksp); });
}

}  // namespace nap
