#include "petsc/mat/mult/block_product.hpp"

#include <petsc/private/vecimpl.h>

namespace nap {
namespace {

PetscErrorCode forward(const BlockProduct &blocks, Vec x, Vec y, Vec z) {
  const auto &[route, unit, a, b, ghosts, ghost_values] = blocks;
  const PetscScalar *owned = nullptr;
  Transfer transfer;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &owned));
  PetscCall(route.begin(unit, Direction::forward, source_array(owned), {ghost_values}, Combine::replace, &transfer));
  PetscCall(VecRestoreArrayRead(x, &owned));
  PetscCall(Route::start_sends(transfer));
  PetscCall(y ? a->ops->multadd(a, x, y, z) : a->ops->mult(a, x, z));
  PetscCall(Route::end(transfer));
  PetscCall(b->ops->multadd(b, ghosts, z, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode reverse(const BlockProduct &blocks, Vec x, Vec y, Vec z) {
  const auto &[route, unit, a, b, ghosts, ghost_values] = blocks;
  PetscScalar *owned = nullptr;
  Transfer transfer;

  PetscFunctionBegin;
  PetscCall(start_sum(y, z));
  PetscCall(b->ops->multtranspose(b, x, ghosts));
  PetscCall(route.begin(unit, Direction::reverse, {ghost_values}, {}, Combine::add, &transfer));
  PetscCall(Route::start_sends(transfer));
  PetscCall(a->ops->multtransposeadd(a, x, z, z));
  PetscCall(VecGetArray(z, &owned));
  transfer->set_target({owned});
  PetscCall(Route::end(transfer));
  PetscCall(VecRestoreArray(z, &owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode BlockProduct::apply(bool transposed, Vec x, Vec y, Vec z) const {
  return transposed ? reverse(*this, x, y, z) : forward(*this, x, y, z);
}

PetscErrorCode check_sizes(Mat A, bool transposed, Vec x, Vec y, Vec z) {
  const PetscInt in = transposed ? A->rmap->n : A->cmap->n;
  const PetscInt out = transposed ? A->cmap->n : A->rmap->n;

  PetscFunctionBegin;
  PetscCheck(x->map->n == in && z->map->n == out && (!y || y->map->n == out), PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "Incompatible partition of A (%" PetscInt_FMT " in, %" PetscInt_FMT " out) and the vectors (%" PetscInt_FMT
             " in, %" PetscInt_FMT " out)",
             in, out, x->map->n, z->map->n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
