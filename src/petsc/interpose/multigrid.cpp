// Multigrid's interpolations and restrictions, which are seldom made with the operator's type.
#include <petsc/private/dmimpl.h>
#include <petsc/private/pcimpl.h>

#include "petsc/interpose/hooks.hpp"
#include "petsc/interpose/interpose.hpp"
#include "petsc/mat/mult/mult.hpp"
#include "petsc/mat/type/state.hpp"
#include "petsc/mat/type/type.hpp"

namespace nap {
namespace {

template <bool transposed>
void wrap_maij_products(decltype(_MatOps::mult) &set, decltype(_MatOps::multadd) &add) {
  wrap(set, [](auto stock, Mat A, Vec x, Vec z) {
    bool done = false;
    const PetscErrorCode error = try_maij_product(A, transposed, x, nullptr, z, &done);
    return error != PETSC_SUCCESS || done ? error : stock(A, x, z);
  });
  wrap(add, [](auto stock, Mat A, Vec x, Vec y, Vec z) {
    bool done = false;
    const PetscErrorCode error = try_maij_product(A, transposed, x, y, z, &done);
    return error != PETSC_SUCCESS || done ? error : stock(A, x, y, z);
  });
}

/// Does nothing unless A is the MAIJ form of a node-aware matrix.
PetscErrorCode wrap_maij(Mat A) {
  Mat scalar = nullptr;

  PetscFunctionBegin;
  PetscCall(MatMAIJGetAIJ(A, &scalar));
  if (scalar == A || !is_node_aware(scalar)) PetscFunctionReturn(PETSC_SUCCESS);
  wrap_maij_products<false>(A->ops->mult, A->ops->multadd);
  wrap_maij_products<true>(A->ops->multtranspose, A->ops->multtransposeadd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscCall(find_attached(as_object(scalar), &state));
  if (state && (!is_old || state->keeps_stock_arithmetic())) PetscCall(wrap_maij(transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode set_up_multigrid(PetscErrorCode (*stock)(PC), PC pc) {
  Owned<PetscContainer> marker;
  PetscInt levels = 0;

  PetscFunctionBegin;
  // Objects are numbered in the order of their creation.
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, marker.out()));
  PetscCall(stock(pc));
  if (is_node_aware(pc->pmat)) PetscCall(PCMGGetLevels(pc, &levels));
  for (PetscInt level = 1; level < levels; ++level) {
    for (const auto get : {PCMGGetInterpolation, PCMGGetRestriction}) {
      Mat transfer = nullptr;
      PetscCall(get(pc, level, &transfer));
      if (transfer) PetscCall(take_over_transfer(transfer, as_object(PetscContainer{marker})->id));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode wrap_multigrid() {
  PetscFunctionBegin;
  PetscCall(PCInitializePackage());
  for (const char *name : {PCMG, PCGAMG, PCHMG}) {
    PetscCall(adjust_type<PC>(&PCList, name, [](PC made) {
      wrap(made->ops->setup, [](auto stock, PC pc) { return set_up_multigrid(stock, pc); });
      return PETSC_SUCCESS;
    }));
  }
  // For nonlinear multigrid, which has no preconditioner to catch.
  PetscCall(DMInitializePackage());
  PetscCall(adjust_type<DM>(&DMList, DMDA, [](DM grid) {
    follow_with(grid->ops->createinterpolation,
                [](DM, DM, Mat *interpolation, Vec *) { return wrap_maij(*interpolation); });
    return PETSC_SUCCESS;
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
