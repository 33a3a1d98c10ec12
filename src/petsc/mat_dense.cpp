// Sparse times dense: all columns' ghosts travel in one exchange.
#include "petsc/mat_ops.hpp"

namespace nap {
namespace {

// There is one of each in PETSc: only MPIAIJ times MPIDENSE is wrapped.
decltype(_MatOps::matmultsymbolic) stock_symbolic = nullptr;
decltype(_MatOps::matmultnumeric) stock_numeric = nullptr;

/// The ghost rows of B; lives as long as the product C.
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

PetscErrorCode multiply_block(Mat block, Columns<const PetscScalar> x, Columns<PetscScalar> y, PetscInt count,
                              bool add) {
  BlockArrays arrays;

  PetscFunctionBegin;
  PetscCall(get_arrays(block, &arrays));
  multiply_columns(arrays.pattern, arrays.values, x, y, count, add);
  PetscCall(PetscLogFlops(2.0 * static_cast<double>(count) * static_cast<double>(arrays.pattern.entries())));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode multiply(MatState &state, Mat B, Mat C) {
  const PetscInt count = B->cmap->N;
  const auto ghost_count = static_cast<std::size_t>(state.blocks().off_diagonal->cmap->n);
  const PetscScalar *b = nullptr;
  PetscScalar *c = nullptr;
  PetscScalar *ghosts = nullptr;
  PetscInt b_stride = 0;
  PetscInt c_stride = 0;
  Vec ghost_rows = nullptr;
  Transfer transfer;

  PetscFunctionBegin;
  PetscCall(ghost_rows_for(C, static_cast<PetscInt64>(ghost_count * count), &ghost_rows));
  PetscCall(VecGetArrayWrite(ghost_rows, &ghosts));
  PetscCall(MatDenseGetLDA(B, &b_stride));
  PetscCall(MatDenseGetLDA(C, &c_stride));
  PetscCall(MatDenseGetArrayRead(B, &b));
  PetscCall(MatDenseGetArrayWrite(C, &c));
  const Columns<PetscScalar> result{c, static_cast<std::size_t>(c_stride)};
  PetscCall(state.route().begin(scalar_unit(count), Direction::forward, source_array(b, b_stride),
                                {ghosts, ghost_count}, Combine::replace, &transfer));
  PetscCall(Route::start_sends(transfer));
  PetscCall(multiply_block(state.blocks().diagonal, {b, static_cast<std::size_t>(b_stride)}, result, count, false));
  PetscCall(Route::end(transfer));
  PetscCall(multiply_block(state.blocks().off_diagonal, {ghosts, ghost_count}, result, count, true));
  PetscCall(MatDenseRestoreArrayWrite(C, &c));
  PetscCall(MatDenseRestoreArrayRead(B, &b));
  PetscCall(VecRestoreArrayWrite(ghost_rows, &ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode numeric(Mat A, Mat B, Mat C) {
  MatState *state = nullptr;
  bool ours = false;

  PetscFunctionBegin;
  if (is_node_aware(A) && B->cmap->N > 0) {
    PetscCall(MatState::current(A, &state));
    PetscCall(state->select(scalar_unit(B->cmap->N), Direction::forward, &ours));
  }
  PetscCall(ours ? multiply(*state, B, C) : stock_numeric(A, B, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode symbolic(Mat A, Mat B, PetscReal fill, Mat C) {
  PetscFunctionBegin;
  PetscCall(stock_symbolic(A, B, fill, C));
  stock_numeric = C->ops->matmultnumeric;
  C->ops->matmultnumeric = numeric;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void use_exchange_for_dense_product(Mat C) {
  const Mat_Product &product = *C->product;
  if (product.type != MATPRODUCT_AB || !is_node_aware(product.A) || !has_type(product.B, MATMPIDENSE)) return;
  if (!C->ops->matmultsymbolic || C->ops->matmultsymbolic == symbolic) return;
  stock_symbolic = C->ops->matmultsymbolic;
  C->ops->matmultsymbolic = symbolic;
}

}  // namespace nap
