// Sparse times dense, plain or transposed: all columns' ghosts travel in one exchange.
#include "petsc/interpose/hooks.hpp"
#include "petsc/mat/type/operations.hpp"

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
  Route &route;
  BlockArrays diagonal, off_diagonal;
  std::size_t count;
  Columns<const PetscScalar> b;
  Columns<PetscScalar> c;
  Columns<PetscScalar> ghosts;

  PetscErrorCode forward() const {
    Transfer transfer;

    PetscFunctionBegin;
    PetscCall(route.begin(scalar_unit(count), Direction::forward, source_array(b.data, b.stride),
                          {ghosts.data, ghosts.stride}, Combine::replace, &transfer));
    PetscCall(Route::start_sends(transfer));
    multiply_columns(diagonal.pattern, diagonal.values, b, c, count, false);
    PetscCall(Route::end(transfer));
    multiply_columns(off_diagonal.pattern, off_diagonal.values, {ghosts.data, ghosts.stride}, c, count, true);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode reverse() const {
    Transfer transfer;

    PetscFunctionBegin;
    multiply_columns_transposed(off_diagonal.pattern, off_diagonal.values, b, ghosts, count);
    PetscCall(route.begin(scalar_unit(count), Direction::reverse, {ghosts.data, ghosts.stride}, {c.data, c.stride},
                          Combine::add, &transfer));
    PetscCall(Route::start_sends(transfer));
    multiply_columns_transposed(diagonal.pattern, diagonal.values, b, c, count);
    PetscCall(Route::end(transfer));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
};

PetscErrorCode multiply_dense(MatState &state, Direction direction, Mat B, Mat C) {
  const auto count = static_cast<std::size_t>(B->cmap->N);
  const auto ghost_count = static_cast<std::size_t>(state.blocks().off_diagonal->cmap->n);
  DenseProduct product{state.route(), {}, {}, count, {}, {}, {nullptr, ghost_count}};
  PetscInt strides[2] = {};
  Vec ghost_rows = nullptr;

  PetscFunctionBegin;
  PetscCall(get_arrays(state.blocks().diagonal, &product.diagonal));
  PetscCall(get_arrays(state.blocks().off_diagonal, &product.off_diagonal));
  PetscCall(MatDenseGetLDA(B, &strides[0]));
  PetscCall(MatDenseGetLDA(C, &strides[1]));
  product.b.stride = strides[0];
  product.c.stride = strides[1];
  PetscCall(ghost_rows_for(C, static_cast<PetscInt64>(ghost_count * count), &ghost_rows));
  PetscCall(VecGetArrayWrite(ghost_rows, &product.ghosts.data));
  PetscCall(MatDenseGetArrayRead(B, &product.b.data));
  PetscCall(MatDenseGetArrayWrite(C, &product.c.data));
  PetscCall(direction == Direction::forward ? product.forward() : product.reverse());
  PetscCall(MatDenseRestoreArrayWrite(C, &product.c.data));
  PetscCall(MatDenseRestoreArrayRead(B, &product.b.data));
  PetscCall(VecRestoreArrayWrite(ghost_rows, &product.ghosts.data));
  const auto entries = [](const BlockArrays &block) { return static_cast<double>(block.pattern.entries()); };
  PetscCall(
      PetscLogFlops(2 * static_cast<double>(count) * (entries(product.diagonal) + entries(product.off_diagonal))));
  // Stock's transposed product, unlike its plain one, is what marks C as assembled.
  if (!C->assembled) {
    PetscCall(MatAssemblyBegin(C, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(C, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The symbolic product chooses the numeric one.
template <Direction direction, auto symbolic, auto numeric>
void take_over_numeric(Mat result) {
  follow_with(result->ops[0].*symbolic, [](Mat, Mat, PetscReal, Mat planned) {
    wrap(planned->ops[0].*numeric, [](auto stock, Mat A, Mat B, Mat C) -> PetscErrorCode {
      MatState *state = nullptr;
      bool ours = false;

      PetscFunctionBegin;
      if (is_node_aware(A) && B->cmap->N > 0) {
        PetscCall(MatState::current(A, &state));
        PetscCall(state->select(scalar_unit(B->cmap->N), direction, &ours));
      }
      PetscCall(ours ? multiply_dense(*state, direction, B, C) : stock(A, B, C));
      PetscFunctionReturn(PETSC_SUCCESS);
    });
    return PETSC_SUCCESS;
  });
}

}  // namespace

void use_exchange_for_dense_product(Mat C) {
  const Mat_Product &product = *C->product;
  if (!is_node_aware(product.A) || !has_type(product.B, MATMPIDENSE)) return;
  if (product.type == MATPRODUCT_AB) {
    take_over_numeric<Direction::forward, &_MatOps::matmultsymbolic, &_MatOps::matmultnumeric>(C);
  } else if (product.type == MATPRODUCT_AtB) {
    take_over_numeric<Direction::reverse, &_MatOps::transposematmultsymbolic, &_MatOps::transposematmultnumeric>(C);
  }
}

}  // namespace nap
