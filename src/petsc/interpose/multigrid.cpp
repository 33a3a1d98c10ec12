// Multigrid's interpolations and restrictions, which are seldom made with the operator's type.
#include <petsc/private/dmimpl.h>
#include <petsc/private/pcimpl.h>

#include "petsc/interpose/hooks.hpp"
#include "petsc/mat/type/operations.hpp"

namespace nap {
namespace {

/// It keeps its name, because it may be the program's own matrix.
PetscErrorCode adopt_transfer(Mat transfer) {
  Mat scalar = nullptr;

  PetscFunctionBegin;
  PetscCall(MatMAIJGetAIJ(transfer, &scalar));
  if (has_type(scalar, MATMPIAIJ) && !is_node_aware(scalar)) PetscCall(adopt(scalar, MATMPIAIJ));
  PetscCall(use_exchange_for_maij(transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode adopt_transfers(PC pc) {
  PetscInt levels = 0;

  PetscFunctionBegin;
  if (is_node_aware(pc->pmat)) PetscCall(PCMGGetLevels(pc, &levels));
  for (PetscInt level = 1; level < levels; ++level) {
    for (const auto get : {PCMGGetInterpolation, PCMGGetRestriction}) {
      Mat transfer = nullptr;
      PetscCall(get(pc, level, &transfer));
      if (transfer) PetscCall(adopt_transfer(transfer));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <int which>
PetscErrorCode hook_preconditioner(PCType name) {
  return adjust_type<PC>(&PCList, name,
                         [](PC pc) { follow_with(pc->ops->setup, [](PC same) { return adopt_transfers(same); }); });
}

}  // namespace

PetscErrorCode hook_multigrid() {
  PetscFunctionBegin;
  PetscCall(PCInitializePackage());
  PetscCall(hook_preconditioner<0>(PCMG));
  PetscCall(hook_preconditioner<1>(PCGAMG));
  PetscCall(hook_preconditioner<2>(PCHMG));
  // For nonlinear multigrid, which has no preconditioner to catch.
  PetscCall(DMInitializePackage());
  PetscCall(adjust_type<DM>(&DMList, DMDA, [](DM grid) {
    follow_with(grid->ops->createinterpolation,
                [](DM, DM, Mat *interpolation, Vec *) { return use_exchange_for_maij(*interpolation); });
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
