// Where PETSc chooses and runs sparse products and sums.
#include "petsc/hooks/wrap.hpp"
#include "petsc/mat/spgemm/operand.hpp"
#include "petsc/mat/spgemm/spgemm.hpp"
#include "petsc/mat/type/type.hpp"

namespace nap {
namespace {

PetscErrorCode choose_sparse_product(Mat C) {
  bool ours = false;

  PetscFunctionBegin;
  PetscCall(is_ours_to_form(C, &ours));
  PetscCall(stock_ops.productsetfromoptions(C));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  wrap(C->ops->productsymbolic, [](auto stock_symbolic, Mat result) {
    bool done = false;
    const PetscErrorCode error = try_symbolic_sparse_product(result, &done);
    return error != PETSC_SUCCESS || done ? error : stock_symbolic(result);
  });
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode add_matrix(Mat Y, PetscScalar factor, Mat X, MatStructure structure) {
  bool done = false;
  const PetscErrorCode error = try_axpy(Y, factor, X, structure, &done);
  return error != PETSC_SUCCESS || done ? error : stock_ops.axpy(Y, factor, X, structure);
}

}  // namespace

void hook_sparse_algebra(Mat A) {
  if (is_left_out(Feature::sparse_products)) return;
  if (A->ops->productsetfromoptions == stock_ops.productsetfromoptions)
    A->ops->productsetfromoptions = choose_sparse_product;
  if (A->ops->axpy == stock_ops.axpy) A->ops->axpy = add_matrix;
}

}  // namespace nap
