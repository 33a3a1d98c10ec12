// Sparse times dense, plain or transposed: all columns' ghosts travel in one exchange.
#include "petsc/mat/mult/mult.hpp"
#include "petsc/mat/type/state.hpp"
#include "petsc/mat/type/type.hpp"

namespace nap {
namespace {

/// The ghost rows of B or of C; lives as long as the product C.
struct GhostRows {
  static constexpr const char *key = "NAPGhostRows";
  Owned<Vec> values;
};

PetscErrorCode ghost_rows_for(Mat C, PetscInt64 count, Vec *values) {
  GhostRows *rows = nullptr;
  PetscInt size = -1;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(C), &rows));
  if (!rows) PetscCall(attach_new(as_object(C), &rows));
  if (rows->values) PetscCall(VecGetLocalSize(rows->values, &size));
  if (size < count) {
    PetscCall(PetscIntCast(count, &size));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, size, rows->values.out()));
  }
  *values = rows->values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// C = op(A) B on this rank.
struct DenseProduct {
  Transfer &transfer;
  const LocalProduct &local;
  std::size_t count;
  Columns<const PetscScalar> b;
  Columns<PetscScalar> c;
  Columns<PetscScalar> ghosts;

  PetscErrorCode forward() const {
    PetscFunctionBegin;
    PetscCall(Route::begin(transfer, source_array(b.data, b.stride), {ghosts.data, ghosts.stride}, Combine::replace));
    PetscCall(Route::start_sends(transfer));
    local.diagonal(false, b, c, count);
    PetscCall(Route::end(transfer));
    local.off_diagonal(false, {ghosts.data, ghosts.stride}, c, count);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode reverse() const {
    PetscFunctionBegin;
    local.off_diagonal(true, b, ghosts, count);
    PetscCall(Route::begin(transfer, {ghosts.data, ghosts.stride}, {c.data, c.stride}, Combine::add));
    PetscCall(Route::start_sends(transfer));
    local.diagonal(true, b, c, count);
    PetscCall(Route::end(transfer));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
};

PetscErrorCode multiply_dense(Mat A, MatState &state, Transfer &transfer, bool transposed, Mat B, Mat C) {
  const auto count = static_cast<std::size_t>(B->cmap->N);
  const auto ghost_count = static_cast<std::size_t>(state.blocks().off_diagonal->cmap->n);
  DenseProduct product{transfer, state.local_product(), count, {}, {}, {nullptr, ghost_count}};
  PetscInt strides[2] = {};
  Vec ghost_rows = nullptr;

  PetscFunctionBegin;
  const MatNAPKernel kernel =
      LocalProduct::can_run(state.blocks(), state.kernel()) ? state.kernel() : MAT_NAP_KERNEL_IN_PLACE;
  PetscCall(state.local_product().prepare(A, state.blocks(), kernel, transposed, state.ghost_is_on_node(), B->cmap->N));
  PetscCall(MatDenseGetLDA(B, &strides[0]));
  PetscCall(MatDenseGetLDA(C, &strides[1]));
  product.b.stride = strides[0];
  product.c.stride = strides[1];
  PetscCall(ghost_rows_for(C, static_cast<PetscInt64>(ghost_count * count), &ghost_rows));
  PetscCall(VecGetArrayWrite(ghost_rows, &product.ghosts.data));
  PetscCall(MatDenseGetArrayRead(B, &product.b.data));
  PetscCall(MatDenseGetArrayWrite(C, &product.c.data));
  PetscCall(transposed ? product.reverse() : product.forward());
  PetscCall(MatDenseRestoreArrayWrite(C, &product.c.data));
  PetscCall(MatDenseRestoreArrayRead(B, &product.b.data));
  PetscCall(VecRestoreArrayWrite(ghost_rows, &product.ghosts.data));
  PetscCall(PetscLogFlops(static_cast<double>(count) * state.local_product().flops(transposed, true)));
  // Stock's transposed product, unlike its plain one, is what marks C as assembled.
  if (!C->assembled) {
    PetscCall(MatAssemblyBegin(C, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(C, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode try_dense_product(Mat A, bool transposed, Mat B, Mat C, bool *done) {
  MatState *state = nullptr;
  Transfer transfer;

  PetscFunctionBegin;
  *done = false;
  if (!is_node_aware(A) || B->cmap->N == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatState::current(A, &state));
  if (state->keeps_stock_arithmetic()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(state->select(scalar_unit(B->cmap->N), direction_of(transposed), &transfer));
  *done = transfer.channel() != nullptr;
  if (*done) PetscCall(multiply_dense(A, *state, transfer, transposed, B, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
