// Processor-local SOR: between sweeps of the diagonal block, the ghosts' part moves to the right-hand side.
#include "petsc/sweeps/feature.hpp"

#include "petsc/block/settings.hpp"
#include "petsc/check/check.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {
namespace {

/// `transfer` has a channel.
PetscErrorCode fetch_ghosts(MatState &state, Transfer &transfer, Vec x, Vec *ghosts) {
  const PetscScalar *owned = nullptr;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &owned));
  PetscCall(ObjectExchange::begin(transfer, source_array(owned), {state.ghost_values()}, Combine::replace));
  PetscCall(ObjectExchange::end(transfer));
  PetscCall(VecRestoreArrayRead(x, &owned));
  PetscCall(state.ghost_vector(ghosts));
  PetscCall(PetscObjectStateIncrease(as_object(*ghosts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

struct ParallelSor {
  Mat A;
  Vec b;
  PetscReal omega;
  PetscReal shift;
  PetscInt local_its;
  Vec x;

  PetscErrorCode stock(int type, PetscInt its) const {
    return stock_ops.sor(A, b, omega, static_cast<MatSORType>(type), shift, its, local_its, x);
  }

  PetscErrorCode sweep(Mat block, Vec right_side, int type, Vec solution) const {
    const PetscErrorCode error =
        block->ops->sor(block, right_side, omega, static_cast<MatSORType>(type), shift, local_its, 1, solution);
    A->factorerrortype = block->factorerrortype;
    return error;
  }
};

PetscErrorCode local_sweeps(const ParallelSor &sor, MatState &state, int type, PetscInt its) {
  const auto &[diagonal, off_diagonal, columns] = state.blocks();
  const int directions = ((type & SOR_LOCAL_FORWARD_SWEEP) != 0 ? SOR_FORWARD_SWEEP : 0) |
                         ((type & SOR_LOCAL_BACKWARD_SWEEP) != 0 ? SOR_BACKWARD_SWEEP : 0);
  Owned<Vec> right_side;

  PetscFunctionBegin;
  if ((type & SOR_ZERO_INITIAL_GUESS) != 0) {
    PetscCall(sor.stock(type, 1));
    --its;
  }
  for (; its > 0; --its) {
    Transfer transfer;
    Vec ghosts = nullptr;
    PetscCall(state.select(scalar_unit(), Direction::forward, &transfer));
    if (!transfer.channel()) {
      PetscCall(sor.stock(type & ~SOR_ZERO_INITIAL_GUESS, 1));
      continue;
    }
    if (!right_side) PetscCall(VecDuplicate(sor.b, right_side.out()));
    PetscCall(fetch_ghosts(state, transfer, sor.x, &ghosts));
    PetscCall(VecScale(ghosts, -1.0));
    PetscCall(off_diagonal->ops->multadd(off_diagonal, ghosts, sor.b, right_side));
    PetscCall(sor.sweep(diagonal, right_side, directions, sor.x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode mat_sor(Mat A, Vec b, PetscReal omega, MatSORType type, PetscReal shift, PetscInt its,
                       PetscInt local_its, Vec x) {
  const ParallelSor sor{A, b, omega, shift, local_its, x};
  const auto stock = [&] { return sor.stock(type, its); };
  MatState *state = nullptr;

  PetscFunctionBegin;
  if (!is_node_aware(A) || process.suspensions > 0) PetscFunctionReturn(stock());
  PetscCall(MatState::current(A, &state));
  if (brings_features(A))
    PetscCall(adopt_blocks(&state->exchange().settings(), 1, &state->blocks().diagonal, BlockAge::seen));
  PetscCall(note_owner_state(state->blocks().diagonal, A));
  // One sweep from zero needs no ghosts.
  const bool from_zero = (type & SOR_ZERO_INITIAL_GUESS) != 0;
  if ((type & SOR_LOCAL_SYMMETRIC_SWEEP) == 0 || (from_zero && its == 1)) PetscFunctionReturn(stock());
  PetscCall(checked_solve({matrices_feature, "MatSOR", as_object(A)}, x, from_zero ? nullptr : x, stock,
                          [&] { return local_sweeps(sor, *state, type, its); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
