#include "petsc/mpiaijnap/mult/stock_kernels.hpp"

#include <petsc/private/vecimpl.h>

namespace nap {
namespace {

/// Under -nap the blocks' own operations would be ours.
template <class Operation, class... Vectors>
PetscErrorCode by_stock(Operation _MatOps::*product, Mat block, Vectors... vectors) {
  const PetscsOwnCode stock;
  return (block->ops[0].*product)(block, vectors...);
}

PetscErrorCode multiply_forward(const StockKernels &blocks, GhostUpdate &update, Vec x, Vec y, Vec z) {
  const auto &[a, b, ghosts, ghost_values] = blocks;
  const PetscScalar *owned = nullptr;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &owned));
  PetscCall(update.begin(owned, ghost_values));
  PetscCall(update.start_sends());
  PetscCall(y ? by_stock(&_MatOps::multadd, a, x, y, z) : by_stock(&_MatOps::mult, a, x, z));
  PetscCall(update.end());
  PetscCall(VecRestoreArrayRead(x, &owned));
  PetscCall(by_stock(&_MatOps::multadd, b, ghosts, z, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode multiply_transposed(const StockKernels &blocks, GhostUpdate &update, Vec x, Vec y, Vec z) {
  const auto &[a, b, ghosts, ghost_values] = blocks;
  PetscScalar *owned = nullptr;

  PetscFunctionBegin;
  PetscCall(by_stock(&_MatOps::multtranspose, b, x, ghosts));
  // Our exchange can be given its target later, and so can overlap the diagonal block's product.
  if (update.channel()) PetscCall(update.begin(ghost_values, nullptr));
  PetscCall(update.start_sends());
  PetscCall(y ? by_stock(&_MatOps::multtransposeadd, a, x, y, z) : by_stock(&_MatOps::multtranspose, a, x, z));
  PetscCall(VecGetArray(z, &owned));
  if (update.channel()) update.channel()->set_target({owned});
  else PetscCall(update.begin(ghost_values, owned));
  PetscCall(update.end());
  PetscCall(VecRestoreArray(z, &owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode StockKernels::apply(GhostUpdate &update, bool transposed, Vec x, Vec y, Vec z) const {
  return transposed ? multiply_transposed(*this, update, x, y, z) : multiply_forward(*this, update, x, y, z);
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
