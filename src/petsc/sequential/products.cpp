// The products of a sequential matrix with vectors and with dense matrices.
#include "petsc/block/operands.hpp"
#include "petsc/block/settings.hpp"
#include "petsc/hooks/libraries.hpp"
#include "petsc/mpiaijnap/mult/dense.hpp"
#include "petsc/sequential/feature.hpp"

namespace nap {
namespace {

struct SequentialProduct {
  static constexpr const char *key = "NAPSequentialProduct";

  BlockProduct product;
};

Refusal refusal_of_shape(Mat A, const BlockView &a, bool transposed) {
  // For these sizes PETSc has unrolled kernels, and we have not.
  const bool is_unrolled =
      format_of(A) == Format::baij && !transposed && (a.block_size == 11 || a.block_size == 12 || a.block_size == 15);
  if (a.block_size > largest_block || is_unrolled) return "PETSc is as fast with blocks of that size";
  return a.block_size == 1 && format_of(A) == Format::sbaij ? "it is an SBAIJ without blocks" : nullptr;
}

PetscErrorCode prepare_product(Mat A, bool transposed, std::int64_t vectors, BlockProduct **product, Refusal *refusal) {
  const Settings *settings = nullptr;
  SequentialProduct *state = nullptr;
  BlockView a;

  PetscFunctionBegin;
  if (!is_plain(A, format_of(A))) PetscFunctionReturn(refuse(refusal, not_asked_for));
  PetscCall(get_view(A, &a));
  PetscCall(get_block_settings(
      A, kernel_option, policy::is_worth_multiplying(A->rmap->n * a.block_size, a.value_count()), &settings, refusal));
  if (!*refusal)
    *refusal = kernel_of(*settings) == MAT_NAP_KERNEL_CSR ? not_asked_for : refusal_of_shape(A, a, transposed);
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(find_attached(as_object(A), &state));
  if (!state) ++matrices_feature.matrices_used;
  if (!state) PetscCall(attach_new(as_object(A), &state));
  *product = &state->product;
  PetscCall(state->product.prepare({A, A, kernel_of(*settings), settings->has(eager_option), transposed, vectors}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode multiply_sequential(BlockProduct &product, bool transposed, Vec x, Vec y, Vec z) {
  const auto no_pause = [](PetscInt) {};
  Operands v;

  PetscFunctionBegin;
  PetscCall(v.get(x, y, z));
  if (transposed) product.multiply_transposed(v.x, v.y, v.z, no_pause);
  else product.multiply(v.x, v.y, v.z, no_pause);
  PetscCall(v.restore());
  PetscCall(PetscLogFlops(product.flops(transposed, y != nullptr)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// z = op(A) x + y, where y may be null. `stock` was in `slot`.
template <class Operation>
PetscErrorCode sequential_product(Operation &slot, Operation stock, Mat A, bool transposed, Vec x, Vec y, Vec z) {
  const auto by_stock = [&] {
    if constexpr (std::is_same_v<Operation, decltype(_MatOps::mult)>) return stock(A, x, z);
    else return stock(A, x, y, z);
  };
  const auto ours = [&](Refusal *refusal) -> PetscErrorCode {
    const Stopwatch watch(matrices_feature.seconds);
    BlockProduct *product = nullptr;

    PetscFunctionBegin;
    PetscCall(prepare_product(A, transposed, 1, &product, refusal));
    // Even asking again would be a large part of a short product. New settings put our operation back.
    if (*refusal && *refusal != not_asked_for && is_in_plugin(reinterpret_cast<const void *>(slot))) slot = stock;
    if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(checked_product({matrices_feature, name_of_product(transposed, y), as_object(A)}, CheckedMatrix(A),
                              transposed, 1, x, y, z, by_stock,
                              [&] { return multiply_sequential(*product, transposed, x, y, z); }));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  return matrices_feature.take(ours, by_stock);
}

/// An operation that the program has set stays. The block formats have just got theirs from PETSc.
template <bool transposed, auto set, auto add>
void hook_sequential_products(Mat block) {
  constexpr std::size_t most_kernels = 32;
  const bool is_aij = format_of(block) == Format::aij;
  _MatOps &ops = *block->ops;
  if (is_aij ? ops.*set == stock_block_ops.*set : is_petscs_function(ops.*set)) {
    wrap<most_kernels>(ops.*set, [](auto stock, Mat A, Vec x, Vec z) {
      return sequential_product(A->ops[0].*set, stock, A, transposed, x, nullptr, z);
    });
    if (is_aij) our_block_ops.*set = ops.*set;
  }
  if (is_aij ? ops.*add == stock_block_ops.*add : is_petscs_function(ops.*add)) {
    wrap<most_kernels>(ops.*add, [](auto stock, Mat A, Vec x, Vec y, Vec z) {
      return sequential_product(A->ops[0].*add, stock, A, transposed, x, y, z);
    });
    if (is_aij) our_block_ops.*add = ops.*add;
  }
}

PetscErrorCode multiply_sequential_dense(const BlockProduct &product, bool transposed, Mat B, Mat C) {
  const auto count = static_cast<std::size_t>(B->cmap->n);
  const PetscScalar *b = nullptr;
  PetscScalar *c = nullptr;
  PetscInt strides[2] = {};

  PetscFunctionBegin;
  PetscCall(MatDenseGetLDA(B, &strides[0]));
  PetscCall(MatDenseGetLDA(C, &strides[1]));
  PetscCall(MatDenseGetArrayRead(B, &b));
  PetscCall(MatDenseGetArrayWrite(C, &c));
  product.multiply_columns(transposed, {b, static_cast<std::size_t>(strides[0])},
                           {c, static_cast<std::size_t>(strides[1])}, count);
  PetscCall(MatDenseRestoreArrayWrite(C, &c));
  PetscCall(MatDenseRestoreArrayRead(B, &b));
  PetscCall(PetscLogFlops(static_cast<double>(count) * product.flops(transposed, true)));
  if (transposed) PetscCall(finish_dense_product(C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode try_sequential_dense(PetscErrorCode (*stock)(Mat, Mat, Mat), Mat A, bool transposed, Mat B, Mat C,
                                    Refusal *refusal) {
  const Stopwatch watch(matrices_feature.seconds);
  const bool fits = B->rmap->n == (transposed ? A->rmap : A->cmap)->n &&
                    C->rmap->n == (transposed ? A->cmap : A->rmap)->n && B->cmap->n == C->cmap->n && B->cmap->n > 0;
  BlockProduct *product = nullptr;

  PetscFunctionBegin;
  if (!fits || !is_plain(A)) PetscFunctionReturn(refuse(refusal, not_asked_for));
  PetscCall(prepare_product(A, transposed, B->cmap->n, &product, refusal));
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(checked_dense_product(stock, CheckedMatrix(A), A, transposed, B, C,
                                  [&] { return multiply_sequential_dense(*product, transposed, B, C); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode SequentialMatrices::extend_block(Mat block, BlockAge /*age*/) {
  if (matrices_feature.is_left_out || !ScalarTraits<PetscScalar>::vectorised) return PETSC_SUCCESS;
  hook_sequential_products<false, &_MatOps::mult, &_MatOps::multadd>(block);
  hook_sequential_products<true, &_MatOps::multtranspose, &_MatOps::multtransposeadd>(block);
  return PETSC_SUCCESS;
}

PetscErrorCode hook_sequential_dense_products() {
  return adjust_type<Mat>(&MatList, MATSEQDENSE, [](Mat made) {
    return change_registered<PetscErrorCode (*)(Mat)>(
        &as_object(made)->qlist, "MatProductSetFromOptions_seqaij_seqdense_C", [](auto &choose) {
          follow_with(choose, [](Mat C) { return hook_dense_phases<try_sequential_dense>(C), PETSC_SUCCESS; });
        });
  });
}

}  // namespace nap
