// Multigrid's interpolations and restrictions, which are seldom made with the operator's type.
#include <petsc/private/dmimpl.h>
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include <petsc/private/pcmgimpl.h>

#include "petsc/block/payoff.hpp"
#include "petsc/block/precision.hpp"
#include "petsc/block/record.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/mult/mult.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/solvers/feature.hpp"

namespace nap {
namespace {

/// The transfer keeps its name, because it may be the program's own matrix. If it is older than this set-up, the
/// program may have seen its products too, so it also keeps PETSc's arithmetic.
PetscErrorCode take_over_transfer(Mat transfer, PetscObjectId start_of_set_up) {
  const bool is_old = as_object(transfer)->id < start_of_set_up;
  MatState *state = nullptr;
  Mat scalar = nullptr;

  PetscFunctionBegin;
  PetscCall(MatMAIJGetAIJ(transfer, &scalar));
  if (has_type(scalar, MATMPIAIJ) && !is_node_aware(scalar)) {
    PetscCall(MatState::of(scalar, &state));
    if (is_old || as_object(scalar)->id < start_of_set_up) state->keep_stock_arithmetic();
    PetscCall(make_node_aware(scalar, MATMPIAIJ));
  }
  PetscCall(MatState::find(scalar, &state));
  if (state && (!is_old || state->keeps_stock_arithmetic())) PetscCall(hook_maij_products(transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Hypre's levels are made round its arrays, which it has given up by now.
PetscErrorCode take_over_from_hypre(Mat A, PetscObjectId start_of_set_up) {
  PetscFunctionBegin;
  if (!A || as_object(A)->id < start_of_set_up) PetscFunctionReturn(PETSC_SUCCESS);
  if (has_either_name(A) || has_type(A, MATSEQAIJ)) PetscCall(mark_arrays(A, false));
  // Newer PETSc fills the blocks itself, so a level that was born ours has seen no assembly.
  if (is_node_aware(A)) PetscCall(make_node_aware(A, as_object(A)->type_name));
  PetscCall(take_over_transfer(A, start_of_set_up));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode set_up_multigrid(PetscErrorCode (*stock)(PC), PC pc) {
  const Loan loan(right_to_postpone_set_up, comm_of(pc));
  PetscObjectId start = 0;
  PetscInt levels = 0;
  bool rounds = false;

  PetscFunctionBegin;
  PetscCall(wants_rounding(local_block_of(pc->pmat), &rounds));
  // In single precision the cycles use other copies than the set-up does.
  const PromisedUses promised(rounds ? 0 : policy::uses_of_multigrid_level);
  PetscCall(take_object_id(&start));
  PetscCall(stock(pc));
  if (brings_features(pc->pmat) && matrices_feature.is_on()) PetscCall(PCMGGetLevels(pc, &levels));
  for (PetscInt level = 1; level < levels; ++level) {
    for (const auto get : {PCMGGetInterpolation, PCMGGetRestriction}) {
      Mat transfer = nullptr;
      PetscCall(get(pc, level, &transfer));
      if (transfer) PetscCall(take_over_transfer(transfer, start));
    }
    if (!has_type(pc, PCHMG)) continue;
    PC_MG_Levels *const *const all = static_cast<PC_MG *>(pc->data)->levels;
    for (Mat A : {all[level]->interpolate, all[level - 1]->smoothd->pc->pmat})
      PetscCall(take_over_from_hypre(A, start));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The level's operators, and the blocks that its smoothers sweep.
void add_rounded_objects(const PC_MG_Levels &level, ObjectIds *ids) {
  std::vector<Mat> operators{level.A};
  for (KSP smoother : {level.smoothd, level.smoothu}) {
    if (!smoother || !smoother->pc || !smoother->pc->pmat) continue;
    operators.push_back(smoother->pc->mat);
    if (has_type(smoother->pc, PCSOR)) ids->push_back(as_object(local_block_of(smoother->pc->pmat))->id);
  }
  // An operator of the program's own, such as a finite difference, may call another of these, and need all its digits.
  const auto is_stored = [](Mat A) { return !A || has_either_name(A) || has_type(A, MATSEQAIJ); };
  if (!std::all_of(operators.begin(), operators.end(), is_stored)) return;
  for (Mat A : operators) {
    if (A) ids->push_back(as_object(A)->id);
  }
}

/// Further cycles, and those of Richardson's method, which do not come here, would converge to the solution of a
/// rounded matrix.
PetscErrorCode apply_cycle(PetscErrorCode (*stock)(PC, Vec, Vec), PC pc, Vec b, Vec x) {
  const auto &multigrid = *static_cast<PC_MG *>(pc->data);
  ObjectIds ids;
  bool rounds = false;

  PetscFunctionBegin;
  PetscCall(wants_rounding(local_block_of(pc->pmat), &rounds));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    for (PetscInt i = 0; rounds && i < multigrid.nlevels && multigrid.cyclesperpcapply <= 1; ++i)
      add_rounded_objects(*multigrid.levels[i], &ids);
  }));
  const Loan loan(right_to_round, std::move(ids));
  PetscCall(stock(pc, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode hook_multigrid() {
  PetscFunctionBegin;
  PetscCall(PCInitializePackage());
  for (const char *name : {PCMG, PCGAMG, PCHMG}) {
    PetscCall(adjust_type<PC>(&PCList, name, [](PC made) {
      wrap(made->ops->setup, [](auto stock, PC pc) { return set_up_multigrid(stock, pc); });
      if (process.single_precision) wrap(made->ops->apply, [](auto... arguments) { return apply_cycle(arguments...); });
      return PETSC_SUCCESS;
    }));
  }
  // For nonlinear multigrid, which has no preconditioner to catch.
  PetscCall(DMInitializePackage());
  PetscCall(adjust_type<DM>(&DMList, DMDA, [](DM grid) {
    follow_with(grid->ops->createinterpolation,
                [](DM, DM, Mat *interpolation, Vec *) { return hook_maij_products(*interpolation); });
    return PETSC_SUCCESS;
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
