// The four matrix-vector products: our kernels or PETSc's, with our exchange or with PETSc's scatter.
#include "petsc/mpiaijnap/mult/mult.hpp"

#include "petsc/mpiaijnap/mult/overlap.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {
namespace {

PetscErrorCode multiply_transposed_overlapped(MatState &state, GhostUpdate &update, const Operands &v) {
  BlockProducts &blocks = state.products();
  PetscScalar *const ghosts = state.ghost_values();

  PetscFunctionBegin;
  blocks.off_diagonal.multiply_transposed(v.x, ghosts);
  PetscCall(update.begin(ghosts, v.z));
  PetscCall(update.send_before_computing());
  PetscCall(without_exceptions(PETSC_COMM_SELF,
                               [&] { blocks.diagonal.multiply_transposed(v.x, v.y, v.z, Poll{update.channel()}); }));
  PetscCall(update.end());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode with_our_kernels(const ProductCall &call, MatState &state, GhostUpdate &update) {
  const BlockProducts &blocks = state.products();
  Operands v;

  PetscFunctionBegin;
  PetscCall(state.prepare_products(call.transposed));
  PetscCall(v.get(call.x, call.y, call.z));
  if (call.transposed) PetscCall(multiply_transposed_overlapped(state, update, v));
  else PetscCall(multiply_overlapped(state, update, v.x, v.y, v.z, Poll{update.channel()}));
  PetscCall(v.restore());
  PetscCall(PetscLogFlops(blocks.diagonal.flops(call.transposed, call.y != nullptr) + blocks.off_diagonal.flops()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode with_petscs_kernels(const ProductCall &call, MatState &state, GhostUpdate &update) {
  StockKernels blocks{state.blocks().diagonal, state.blocks().off_diagonal, nullptr, state.ghost_values()};

  PetscFunctionBegin;
  PetscCall(state.ghost_vector(&blocks.ghosts));
  PetscCall(blocks.apply(update, call.transposed, call.x, call.y, call.z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode stock_product(const ProductCall &call) {
  if (call.y) return (call.transposed ? stock_ops.multtransposeadd : stock_ops.multadd)(call.A, call.x, call.y, call.z);
  return (call.transposed ? stock_ops.multtranspose : stock_ops.mult)(call.A, call.x, call.z);
}

PetscErrorCode multiply_vector(const ProductCall &call) {
  MatState *state = nullptr;
  const auto ours = [&](GhostUpdate &update) {
    return (state->has_own_kernels() ? with_our_kernels : with_petscs_kernels)(call, *state, update);
  };

  PetscFunctionBegin;
  if (!is_node_aware(call.A) || !matrices_feature.is_on()) PetscFunctionReturn(stock_product(call));
  PetscCall(MatState::current(call.A, &state));
  PetscCall(run_product({matrices_feature, name_of_product(call.transposed, call.y), as_object(call.A)}, call, *state,
                        ours, [&] { return stock_product(call); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode mat_mult(Mat A, Vec x, Vec y) { return multiply_vector({false, A, x, nullptr, y}); }
PetscErrorCode mat_mult_add(Mat A, Vec x, Vec y, Vec z) { return multiply_vector({false, A, x, y, z}); }
PetscErrorCode mat_mult_transpose(Mat A, Vec x, Vec y) { return multiply_vector({true, A, x, nullptr, y}); }
PetscErrorCode mat_mult_transpose_add(Mat A, Vec x, Vec y, Vec z) { return multiply_vector({true, A, x, y, z}); }

}  // namespace nap
