// Sparse times dense, plain or transposed: the ghosts of many columns travel in one exchange.
#include "petsc/mpiaijnap/mult/dense.hpp"

#include "petsc/mpiaijnap/mult/mult.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {
namespace {

/// Each number of columns has buffers of its own, which could not be freed once a solver had used them collectively.
constexpr Collectivity of_dense_products = Collectivity::neighbourwise;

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

/// How many columns travel together. Beyond buffers that fit the cache, fewer messages are not worth their memory.
PetscInt columns_in_panel(const ObjectExchange &owner, PetscInt columns) {
  constexpr std::int64_t bytes_in_panel = 1 << 18, kernel = lanes;
  const std::int64_t longest = owner.get() ? owner.get()->size().longest_list : 0;
  const std::int64_t fitting =
      bytes_in_panel / (std::max<std::int64_t>(longest, 1) * std::int64_t{sizeof(PetscScalar)});
  // The kernel's full width is worth buffers that are a few times too large, and no more.
  const std::int64_t narrowest = 4 * fitting >= kernel ? kernel : kernel / 2;
  return static_cast<PetscInt>(std::min<std::int64_t>(columns, std::max(fitting / kernel * kernel, narrowest)));
}

/// C = op(A) B on this rank, for one panel of columns.
struct DenseProduct {
  Transfer &transfer;
  const BlockProducts &local;
  std::size_t count;
  Columns<const PetscScalar> b;
  Columns<PetscScalar> c;
  Columns<PetscScalar> ghosts;

  PetscErrorCode forward() const {
    PetscFunctionBegin;
    PetscCall(ObjectExchange::begin(transfer, source_array(b.data, b.stride), {ghosts.data, ghosts.stride},
                                    Combine::replace));
    PetscCall(ObjectExchange::start_sends(transfer));
    local.diagonal.multiply_columns(false, b, c, count);
    PetscCall(ObjectExchange::end(transfer));
    local.off_diagonal.multiply_columns(false, {ghosts.data, ghosts.stride}, c, count);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode reverse() const {
    PetscFunctionBegin;
    local.off_diagonal.multiply_columns(true, b, ghosts, count);
    PetscCall(ObjectExchange::begin(transfer, {ghosts.data, ghosts.stride}, {c.data, c.stride}, Combine::add));
    PetscCall(ObjectExchange::start_sends(transfer));
    local.diagonal.multiply_columns(true, b, c, count);
    PetscCall(ObjectExchange::end(transfer));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
};

/// `transfer` is that of the first panel.
PetscErrorCode multiply_dense(MatState &state, Transfer &transfer, bool transposed, Mat B, Mat C) {
  const Stopwatch watch(matrices_feature.seconds);
  const auto count = static_cast<std::size_t>(B->cmap->N);
  const auto width = static_cast<std::size_t>(columns_in_panel(state.exchange(), B->cmap->N));
  const auto ghost_count = static_cast<std::size_t>(state.blocks().off_diagonal->cmap->n);
  DenseProduct product{transfer, state.products(), width, {}, {}, {nullptr, ghost_count}};
  PetscInt strides[2] = {};
  Vec ghost_rows = nullptr;

  PetscFunctionBegin;
  // A new vector may make the sliced copy give way, so it comes first.
  PetscCall(ghost_rows_for(C, static_cast<PetscInt64>(ghost_count * width), &ghost_rows));
  PetscCall(state.prepare_products(transposed, B->cmap->N));
  PetscCall(MatDenseGetLDA(B, &strides[0]));
  PetscCall(MatDenseGetLDA(C, &strides[1]));
  product.b.stride = strides[0];
  product.c.stride = strides[1];
  PetscCall(VecGetArrayWrite(ghost_rows, &product.ghosts.data));
  PetscCall(MatDenseGetArrayRead(B, &product.b.data));
  PetscCall(MatDenseGetArrayWrite(C, &product.c.data));
  for (std::size_t first = 0; first < count; first += width) {
    // A narrower last panel would need buffers of its own, so it repeats some columns.
    const std::size_t start = std::min(first, count - width);
    DenseProduct panel = product;
    panel.b.data += start * panel.b.stride;
    panel.c.data += start * panel.c.stride;
    if (first > 0) PetscCall(state.select(scalar_unit(width), direction_of(transposed), of_dense_products, &transfer));
    PetscCall(transposed ? panel.reverse() : panel.forward());
  }
  PetscCall(MatDenseRestoreArrayWrite(C, &product.c.data));
  PetscCall(MatDenseRestoreArrayRead(B, &product.b.data));
  PetscCall(VecRestoreArrayWrite(ghost_rows, &product.ghosts.data));
  PetscCall(PetscLogFlops(static_cast<double>(count) *
                          (product.local.diagonal.flops(transposed, true) + product.local.off_diagonal.flops())));
  PetscCall(finish_dense_product(C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode try_dense_product(PetscErrorCode (*stock)(Mat, Mat, Mat), Mat A, bool transposed, Mat B, Mat C,
                                 Refusal *refusal) {
  MatState *state = nullptr;
  Transfer transfer;

  PetscFunctionBegin;
  if (!brings_features(A) || B->cmap->N == 0) PetscFunctionReturn(refuse(refusal, not_asked_for));
  PetscCall(MatState::current(A, &state));
  PetscCall(state->select(scalar_unit(columns_in_panel(state->exchange(), B->cmap->N)), direction_of(transposed),
                          of_dense_products, &transfer));
  if (!transfer.channel()) PetscFunctionReturn(refuse(refusal, without_exchange));
  const auto ours = [&] { return multiply_dense(*state, transfer, transposed, B, C); };
  PetscCall(checked_dense_product(stock, *state, A, transposed, B, C, ours));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void hook_dense_product(Mat C) {
  const Mat_Product &product = *C->product;
  if (!is_node_aware(product.A) || !has_type(product.B, MATMPIDENSE) || matrices_feature.is_left_out) return;
  hook_dense_phases<try_dense_product>(C);
}

}  // namespace nap
