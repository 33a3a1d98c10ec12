// The preconditioners that sweep or factor a sequential matrix.
#include <petsc/private/pcimpl.h>

#include "petsc/block/precision.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/sweeps/block_sor.hpp"
#include "petsc/sweeps/factor.hpp"
#include "petsc/sweeps/feature.hpp"

namespace nap {
namespace {

/// The set-up itself records the package that it has used.
Right right_to_name_package;

/// Marks a preconditioner whose solver package the user has named, or whose factor the program prepares itself.
struct ChosenFactor {
  static constexpr const char *key = "NAPChosenFactor";
};

PetscErrorCode leave_factor_to_petsc(PC pc) {
  ChosenFactor *mark = nullptr;
  return right_to_name_package.covers(pc) ? PETSC_SUCCESS : attach_new(as_object(pc), &mark);
}

PetscErrorCode set_up_factor(PetscErrorCode (*stock)(PC), PC pc) {
  ChosenFactor *chosen = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(pc), &chosen));
  const Loan of_matrix(right_to_our_factor, chosen ? nullptr : as_object(pc->pmat)),
      of_pc(right_to_name_package, as_object(pc));
  PetscCall(stock(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_factor_preconditioner(PC made) {
  using SetPackage = PetscErrorCode (*)(PC, MatSolverType);

  PetscFunctionBegin;
  PetscCall(detach<ChosenFactor>(as_object(made)));
  wrap(made->ops->setup, [](auto stock, PC pc) { return set_up_factor(stock, pc); });
  follow_with(made->ops->getfactoredmatrix, [](PC pc, Mat *factor) {
    return pc->setupcalled ? show_factor_to_program(*factor, pc->pmat) : leave_factor_to_petsc(pc);
  });
  PetscCall(change_registered<SetPackage>(&as_object(made)->qlist, "PCFactorSetMatSolverType_C", [](auto &set) {
    follow_with(set, [](PC pc, MatSolverType) { return leave_factor_to_petsc(pc); });
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode sweep_rounded(PetscErrorCode (*stock)(PC, Vec, Vec), PC pc, Vec b, Vec x) {
  const Mat block = local_block_of(pc->pmat);
  bool rounds = false;

  PetscFunctionBegin;
  // A cycle may have lent the right already.
  if (!right_to_round.covers(block)) PetscCall(wants_rounding(block, &rounds));
  if (!rounds) PetscFunctionReturn(stock(pc, b, x));
  const Loan loan(right_to_round, as_object(block));
  PetscCall(stock(pc, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode view_sweeps(PC pc, PetscViewer viewer) {
  PetscBool ascii = PETSC_FALSE;
  Mat block = pc->pmat;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(as_object(viewer), PETSCVIEWERASCII, &ascii));
  if (!ascii || !block || !block->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_node_aware(block)) PetscCall(MatMPIAIJGetSeqAIJ(pc->pmat, &block, nullptr, nullptr));
  PetscCall(view_sor(block, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode hook_sweeping_preconditioners() {
  PetscFunctionBegin;
  PetscCall(PCInitializePackage());
  for (const char *name : {PCILU, PCICC}) {
    PetscCall(adjust_type<PC>(&PCList, name, [](PC made) { return hook_factor_preconditioner(made); }));
  }
  PetscCall(adjust_type<PC>(&PCList, PCSOR, [](PC made) {
    follow_with(made->ops->view, [](PC pc, PetscViewer viewer) { return view_sweeps(pc, viewer); });
    if (!process.single_precision) return PETSC_SUCCESS;
    wrap(made->ops->apply, [](auto... arguments) { return sweep_rounded(arguments...); });
    return PETSC_SUCCESS;
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
