// PETSc looks matrix-matrix products up by exact type name too. We catch the lookup's last resort, and repeat it with
// the operands named `mpiaij`.
#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/mult/mult.hpp"
#include "petsc/mpiaijnap/name/name.hpp"

namespace nap {
namespace {

/// A shell looks its products up by name again in the symbolic phase, and a triple product with a virtual transpose
/// requires the name `mpiaij`, also of the matrix inside the transpose.
PetscErrorCode rename_in_symbolic_phase(Mat result) {
  const Mat_Product &product = *result->product;
  bool compares_names = product.type == MATPRODUCT_ABC && has_type(product.A, MATTRANSPOSEVIRTUAL);

  PetscFunctionBegin;
  if (!has_type(product.A, MATTRANSPOSEVIRTUAL)) PetscCall(is_shell(product.A, &compares_names));
  if (!compares_names) PetscFunctionReturn(PETSC_SUCCESS);
  wrap<8>(result->ops->productsymbolic, [](auto stock, Mat C) -> PetscErrorCode {
    Mat transposed = nullptr;

    PetscFunctionBegin;
    if (has_type(C->product->A, MATTRANSPOSEVIRTUAL)) PetscCall(MatTransposeGetMat(C->product->A, &transposed));
    const NamedMpiaij a(transposed), b(C->product->B), c(C->product->C);
    PetscCall(stock(C));
    PetscFunctionReturn(PETSC_SUCCESS);
  });
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode choose_product(Mat C) {
  Mat operands[] = {C->product->A, C->product->B, C->product->C};
  bool ours[3] = {};
  PetscBool is_named = PETSC_TRUE;

  PetscFunctionBegin;
  // PETSc calls a function that it found by name twice.
  if (C->ops->productsymbolic) PetscFunctionReturn(PETSC_SUCCESS);
  if (has_type(C->product->B, MATMPIMAIJ) && std::strcmp(C->product->alg, MATPRODUCTALGORITHMDEFAULT) == 0)
    PetscCall(PetscOptionsHasName(nullptr, as_object(C)->prefix, "-mat_product_algorithm", &is_named));
  for (int i = 0; i < 3; ++i) {
    PetscErrorCode (*last_resort)(Mat) = nullptr;
    if (operands[i])
      PetscCall(PetscObjectQueryFunction(as_object(operands[i]), "MatProductSetFromOptions_anytype_C", &last_resort));
    ours[i] = last_resort == choose_product;
    if (ours[i]) PetscCall(compose_products(operands[i], false));
  }
  PetscErrorCode error = PETSC_SUCCESS;
  {
    const NamedMpiaij a(operands[0]), b(operands[1]), c(operands[2]);
    // PETSc comes here again with the converted matrix.
    const Loan loan(right_to_any_algorithm, is_named && !right_to_any_algorithm.covers(C) ? nullptr : as_object(C));
    error = MatProductSetFromOptions(C);
  }
  for (int i = 0; i < 3; ++i) {
    if (ours[i]) PetscCall(compose_products(operands[i], true));
  }
  PetscCall(error);
  PetscCall(rename_in_symbolic_phase(C));
  hook_dense_product(C);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode compose_products(Mat A, bool add) {
  const char *const names[] = {
      "MatProductSetFromOptions_anytype_C",
      // What PETSc finds under -nap_replace_mpiaij.
      "MatProductSetFromOptions_mpiaij_mpidense_C",
      "MatProductSetFromOptions_mpiaij_mpimaij_C",
      // A virtual transpose has a last resort of its own, which comes before ours and refuses triple products.
      "MatProductSetFromOptions_transpose_mpiaijnap_mpiaijnap_C",
      "MatProductSetFromOptions_transpose_mpiaijnap_mpiaij_C",
      "MatProductSetFromOptions_transpose_mpiaij_mpiaijnap_C",
  };

  PetscFunctionBegin;
  for (const char *name : names) {
    // PETSc asks every operand, so those that have our name answer for it.
    if (std::strstr(name, MATMPIAIJNAP) && !has_type(A, MATMPIAIJNAP)) continue;
    PetscCall(PetscObjectComposeFunction(as_object(A), name, add ? choose_product : nullptr));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
