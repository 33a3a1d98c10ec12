// Where PETSc chooses and runs matrix-matrix products and sums with a node-aware operand.
#include "petsc/interpose/hooks.hpp"
#include "petsc/interpose/interpose.hpp"
#include "petsc/mat/mult/mult.hpp"
#include "petsc/mat/product/product.hpp"
#include "petsc/mat/type/name.hpp"

namespace nap {
namespace {

/// The symbolic product chooses the numeric one.
template <bool transposed, auto symbolic, auto numeric>
void wrap_dense_product(Mat result) {
  follow_with(result->ops[0].*symbolic, [](Mat, Mat, PetscReal, Mat planned) {
    wrap(planned->ops[0].*numeric, [](auto stock, Mat A, Mat B, Mat C) -> PetscErrorCode {
      bool done = false;

      PetscFunctionBegin;
      PetscCall(try_dense_product(A, transposed, B, C, &done));
      if (!done) PetscCall(stock(A, B, C));
      PetscFunctionReturn(PETSC_SUCCESS);
    });
    return PETSC_SUCCESS;
  });
}

/// PETSc's triple product requires the type name `mpiaij`, also of the matrix inside the transpose.
void wrap_transposed_triple(Mat result) {
  wrap(result->ops->productsymbolic, [](auto stock, Mat C) -> PetscErrorCode {
    Mat transposed = nullptr;

    PetscFunctionBegin;
    PetscCall(MatTransposeGetMat(C->product->A, &transposed));
    const Disguise a(transposed), b(C->product->B), c(C->product->C);
    PetscCall(stock(C));
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

}  // namespace

void wrap_sparse_algebra(Mat A) {
  wrap(A->ops->productsetfromoptions, [](auto stock, Mat C) -> PetscErrorCode {
    bool ours = false;

    PetscFunctionBegin;
    PetscCall(is_ours_to_form(C, &ours));
    PetscCall(stock(C));
    if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
    wrap(C->ops->productsymbolic, [](auto stock_symbolic, Mat result) {
      bool done = false;
      const PetscErrorCode error = try_symbolic_product(result, &done);
      return error != PETSC_SUCCESS || done ? error : stock_symbolic(result);
    });
    PetscFunctionReturn(PETSC_SUCCESS);
  });
  wrap(A->ops->axpy, [](auto stock, Mat Y, PetscScalar factor, Mat X, MatStructure structure) {
    bool done = false;
    const PetscErrorCode error = try_axpy(Y, factor, X, structure, &done);
    return error != PETSC_SUCCESS || done ? error : stock(Y, factor, X, structure);
  });
}

void wrap_product(Mat C) {
  const Mat_Product &product = *C->product;
  if (product.type == MATPRODUCT_ABC && has_type(product.A, MATTRANSPOSEVIRTUAL)) wrap_transposed_triple(C);
  if (!is_node_aware(product.A) || !has_type(product.B, MATMPIDENSE)) return;
  if (product.type == MATPRODUCT_AB) {
    wrap_dense_product<false, &_MatOps::matmultsymbolic, &_MatOps::matmultnumeric>(C);
  } else if (product.type == MATPRODUCT_AtB) {
    wrap_dense_product<true, &_MatOps::transposematmultsymbolic, &_MatOps::transposematmultnumeric>(C);
  }
}

}  // namespace nap
