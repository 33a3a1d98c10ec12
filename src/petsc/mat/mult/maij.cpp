// MAIJ applies one matrix to each of a point's unknowns. Here they travel together in that matrix's exchange.
#include "petsc/mat/mult/block_product.hpp"
#include "petsc/mat/mult/mult.hpp"
#include "petsc/mat/type/state.hpp"
#include "petsc/mat/type/type.hpp"

namespace nap {
namespace {

struct Interlaced {
  static constexpr const char *key = "NAPInterlaced";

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

}  // namespace

PetscErrorCode try_maij_product(Mat A, bool transposed, Vec x, Vec y, Vec z, bool *done) {
  Interlaced *interlaced = nullptr;
  MatState *state = nullptr;
  Mat scalar = nullptr;
  Transfer transfer;

  PetscFunctionBegin;
  PetscCall(MatMAIJGetAIJ(A, &scalar));
  const PetscInt unknowns = scalar->rmap->N > 0 ? A->rmap->N / scalar->rmap->N : 0;
  if (is_node_aware(scalar) && unknowns > 0) {
    PetscCall(check_sizes(A, transposed, x, y, z));
    PetscCall(MatState::current(scalar, &state));
    PetscCall(state->select(scalar_unit(unknowns), direction_of(transposed), &transfer));
  }
  *done = transfer.channel() != nullptr;
  if (!state || !*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(find_attached(as_object(A), &interlaced));
  if (!interlaced) PetscCall(attach_new(as_object(A), &interlaced));
  PetscCall(interlaced->follow(state->blocks(), unknowns));
  const BlockProduct blocks{interlaced->diagonal, interlaced->off_diagonal, interlaced->ghosts,
                            interlaced->ghost_values};
  GhostUpdate update(transfer, nullptr, transposed);
  PetscCall(blocks.apply(update, transposed, x, y, z));
  if (transposed) PetscCall(PetscLogFlops(static_cast<double>(state->blocks().off_diagonal->cmap->n * unknowns)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
