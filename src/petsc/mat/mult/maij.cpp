// MAIJ applies one matrix to each of a point's unknowns. Here they travel together in that matrix's exchange.
#include "petsc/mat/type/operations.hpp"

namespace nap {
namespace {

struct Interlaced {
  static constexpr const char *key = "NAPInterlaced";

  ProductOps stock;
  PetscObjectId off_diagonal_id = -1;
  Owned<Mat> diagonal, off_diagonal;
  Owned<Vec> ghosts;
  PetscScalar *ghost_values = nullptr;

  PetscErrorCode follow(const Blocks &blocks, PetscInt unknowns) {
    PetscFunctionBegin;
    if (as_object(blocks.off_diagonal)->id == off_diagonal_id) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MatCreateMAIJ(blocks.diagonal, unknowns, diagonal.out()));
    PetscCall(MatCreateMAIJ(blocks.off_diagonal, unknowns, off_diagonal.out()));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, blocks.off_diagonal->cmap->n * unknowns, ghosts.out()));
    PetscScalar *values = nullptr;
    PetscCall(VecGetArray(ghosts, &values));
    ghost_values = values;
    PetscCall(VecRestoreArray(ghosts, &values));
    off_diagonal_id = as_object(blocks.off_diagonal)->id;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
};

PetscErrorCode maij_product(Mat A, bool transposed, Vec x, Vec y, Vec z) {
  Interlaced *interlaced = nullptr;
  MatState *state = nullptr;
  Mat scalar = nullptr;
  bool ours = false;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), &interlaced));
  PetscCall(MatMAIJGetAIJ(A, &scalar));
  const PetscInt unknowns = scalar->rmap->N > 0 ? A->rmap->N / scalar->rmap->N : 0;
  if (is_node_aware(scalar) && unknowns > 0) {
    PetscCall(check_sizes(A, transposed, x, y, z));
    PetscCall(MatState::current(scalar, &state));
    PetscCall(state->select(scalar_unit(unknowns), transposed ? Direction::reverse : Direction::forward, &ours));
  }
  if (!ours) PetscFunctionReturn(interlaced->stock.apply(A, transposed, x, y, z));
  PetscCall(interlaced->follow(state->blocks(), unknowns));
  const BlockProduct blocks{state->route(),           scalar_unit(unknowns), interlaced->diagonal,
                            interlaced->off_diagonal, interlaced->ghosts,    interlaced->ghost_values};
  PetscCall(blocks.apply(transposed, x, y, z));
  if (transposed) PetscCall(PetscLogFlops(static_cast<double>(state->blocks().off_diagonal->cmap->n * unknowns)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode use_exchange_for_maij(Mat A) {
  Interlaced *interlaced = nullptr;
  Mat scalar = nullptr;

  PetscFunctionBegin;
  PetscCall(MatMAIJGetAIJ(A, &scalar));
  PetscCall(find_attached(as_object(A), &interlaced));
  if (scalar == A || !is_node_aware(scalar) || interlaced) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(attach_new(as_object(A), &interlaced));
  interlaced->stock = ProductOps(*A->ops);
  A->ops->mult = [](Mat M, Vec x, Vec z) { return maij_product(M, false, x, nullptr, z); };
  A->ops->multadd = [](Mat M, Vec x, Vec y, Vec z) { return maij_product(M, false, x, y, z); };
  A->ops->multtranspose = [](Mat M, Vec x, Vec z) { return maij_product(M, true, x, nullptr, z); };
  A->ops->multtransposeadd = [](Mat M, Vec x, Vec y, Vec z) { return maij_product(M, true, x, y, z); };
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
