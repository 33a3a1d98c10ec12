// MAIJ applies one matrix to each of a point's unknowns. Here they travel together in that matrix's exchange.
#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/mult/mult.hpp"
#include "petsc/mpiaijnap/mult/product_check.hpp"
#include "petsc/mpiaijnap/mult/stock_kernels.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"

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

/// z = op(A) x + y, where y may be null.
template <class Stock>
PetscErrorCode try_maij_product(Mat A, bool transposed, Vec x, Vec y, Vec z, Stock stock, Refusal *refusal) {
  const Stopwatch watch(matrices_feature.seconds);
  Interlaced *interlaced = nullptr;
  MatState *state = nullptr;
  Mat scalar = nullptr;
  Transfer transfer;

  PetscFunctionBegin;
  PetscCall(MatMAIJGetAIJ(A, &scalar));
  const PetscInt unknowns = scalar->rmap->N > 0 ? A->rmap->N / scalar->rmap->N : 0;
  if (!is_node_aware(scalar) || unknowns == 0) PetscFunctionReturn(refuse(refusal, not_asked_for));
  PetscCall(check_sizes(A, transposed, x, y, z));
  PetscCall(MatState::current(scalar, &state));
  PetscCall(state->select(scalar_unit(unknowns), direction_of(transposed), &transfer));
  if (!transfer.channel()) PetscFunctionReturn(refuse(refusal, without_exchange));
  PetscCall(find_attached(as_object(A), &interlaced));
  if (!interlaced) PetscCall(attach_new(as_object(A), &interlaced));
  PetscCall(interlaced->follow(state->blocks(), unknowns));
  const StockKernels blocks{interlaced->diagonal, interlaced->off_diagonal, interlaced->ghosts,
                            interlaced->ghost_values};
  GhostUpdate update(transfer, nullptr, transposed);
  PetscCall(checked_product({matrices_feature, name_of_product(transposed, y), as_object(A)}, *state, transposed,
                            unknowns, x, y, z, stock, [&] { return blocks.apply(update, transposed, x, y, z); }));
  if (transposed) PetscCall(PetscLogFlops(static_cast<double>(state->blocks().off_diagonal->cmap->n * unknowns)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class Stock>
PetscErrorCode maij_product(Mat A, bool transposed, Vec x, Vec y, Vec z, Stock stock) {
  return matrices_feature.take(
      [&](Refusal *refusal) { return try_maij_product(A, transposed, x, y, z, stock, refusal); }, stock);
}

template <bool transposed>
void hook_direction(decltype(_MatOps::mult) &set, decltype(_MatOps::multadd) &add) {
  if (is_petscs_function(set)) {
    wrap(set, [](auto stock, Mat A, Vec x, Vec z) {
      return maij_product(A, transposed, x, nullptr, z, [&] { return stock(A, x, z); });
    });
  }
  if (is_petscs_function(add)) {
    wrap(add, [](auto stock, Mat A, Vec x, Vec y, Vec z) {
      return maij_product(A, transposed, x, y, z, [&] { return stock(A, x, y, z); });
    });
  }
}

}  // namespace

PetscErrorCode hook_maij_products(Mat A) {
  Mat scalar = nullptr;

  PetscFunctionBegin;
  PetscCall(MatMAIJGetAIJ(A, &scalar));
  if (scalar == A || !is_node_aware(scalar)) PetscFunctionReturn(PETSC_SUCCESS);
  hook_direction<false>(A->ops->mult, A->ops->multadd);
  hook_direction<true>(A->ops->multtranspose, A->ops->multtransposeadd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
