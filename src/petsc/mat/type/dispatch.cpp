// PETSc looks conversions and products up by exact type name. Instead of listing them, which would miss those of other
// versions and packages, we catch the lookup's last resort and repeat it under the name `mpiaij`.
#include <utility>

#include "petsc/mat/type/operations.hpp"

namespace nap {
namespace {

/// MatConvert, deaf to -matconvert_type, which has already had its say.
PetscErrorCode convert_again(Mat A, MatType type, MatReuse reuse, Mat *result) {
  PetscOptions none = nullptr;
  PetscBool overridden = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(as_object(A)->options, as_object(A)->prefix, "-matconvert_type", &overridden));
  if (overridden) {
    PetscCall(PetscOptionsCreate(&none));
    PetscCall(PetscOptionsPush(none));
  }
  PetscCall(MatConvert(A, type, reuse, result));
  if (overridden) {
    PetscCall(PetscOptionsPop());
    PetscCall(PetscOptionsDestroy(&none));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Conversion between MPIAIJ and MPIAIJNAP, but for the change of type itself.
PetscErrorCode copy_storage(Mat A, MatReuse reuse, Mat *result) {
  PetscFunctionBegin;
  if (reuse == MAT_INITIAL_MATRIX) PetscCall(MatDuplicate(A, MAT_COPY_VALUES, result));
  if (reuse == MAT_REUSE_MATRIX) PetscCall(MatCopy(A, *result, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode convert_from_mpiaij(Mat A, MatType /*type*/, MatReuse reuse, Mat *result) {
  PetscFunctionBegin;
  PetscCall(copy_storage(A, reuse, result));
  if (reuse != MAT_REUSE_MATRIX) PetscCall(adopt(*result, MATMPIAIJNAP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode convert_to_mpiaij(Mat A, MatType /*type*/, MatReuse reuse, Mat *result) {
  bool replace = false;

  PetscFunctionBegin;
  PetscCall(copy_storage(A, reuse, result));
  if (reuse == MAT_REUSE_MATRIX) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(replaces_mpiaij(as_object(A)->options, &replace));
  PetscCall(replace ? make_node_aware(*result, MATMPIAIJ) : make_stock(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode choose_product(Mat C);

PetscErrorCode compose_products(Mat A, bool add) {
  const char *const names[] = {
      "MatProductSetFromOptions_anytype_C",
      // What PETSc finds under -nap_replace_mpiaij.
      "MatProductSetFromOptions_mpiaij_mpidense_C",
      // A virtual transpose has a last resort of its own, which comes before ours and refuses triple products.
      "MatProductSetFromOptions_transpose_mpiaijnap_mpiaijnap_C",
      "MatProductSetFromOptions_transpose_mpiaijnap_mpiaij_C",
      "MatProductSetFromOptions_transpose_mpiaij_mpiaijnap_C",
  };

  PetscFunctionBegin;
  for (const char *name : names)
    PetscCall(PetscObjectComposeFunction(as_object(A), name, add ? choose_product : nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode (*stock_transposed_triple)(Mat) = nullptr;

// This one checks the name again, and that of the transposed matrix too.
PetscErrorCode transposed_triple(Mat C) {
  Mat transposed = nullptr;

  PetscFunctionBegin;
  PetscCall(MatTransposeGetMat(C->product->A, &transposed));
  const Disguise a(transposed), b(C->product->B), c(C->product->C);
  PetscCall(stock_transposed_triple(C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode choose_product(Mat C) {
  Mat operands[] = {C->product->A, C->product->B, C->product->C};
  bool ours[3] = {};

  PetscFunctionBegin;
  // PETSc calls a function that it found by name twice.
  if (C->ops->productsymbolic) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < 3; ++i) {
    PetscErrorCode (*last_resort)(Mat) = nullptr;
    if (operands[i])
      PetscCall(PetscObjectQueryFunction(as_object(operands[i]), "MatProductSetFromOptions_anytype_C", &last_resort));
    ours[i] = last_resort == choose_product;
    if (ours[i]) PetscCall(compose_products(operands[i], false));
  }
  PetscErrorCode error = PETSC_SUCCESS;
  {
    const Disguise a(operands[0]), b(operands[1]), c(operands[2]);
    error = MatProductSetFromOptions(C);
  }
  for (int i = 0; i < 3; ++i) {
    if (ours[i]) PetscCall(compose_products(operands[i], true));
  }
  PetscCall(error);
  use_exchange_for_dense_product(C);
  if (C->product->type == MATPRODUCT_ABC && has_type(C->product->A, MATTRANSPOSEVIRTUAL) && C->ops->productsymbolic) {
    stock_transposed_triple = std::exchange(C->ops->productsymbolic, transposed_triple);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode convert_to_other(Mat A, MatType type, MatReuse reuse, Mat *result) {
  PetscFunctionBegin;
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(make_stock(A));
  const Disguise disguise(A);
  PetscCall(convert_again(A, type, reuse, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode convert_from_other(Mat A, MatType /*type*/, MatReuse reuse, Mat *result) {
  PetscFunctionBegin;
  {
    const Disguise disguise(reuse == MAT_REUSE_MATRIX ? *result : nullptr);
    PetscCall(convert_again(A, MATMPIAIJ, reuse, result));
  }
  if (reuse != MAT_REUSE_MATRIX && has_type(*result, MATMPIAIJ)) PetscCall(make_node_aware(*result, MATMPIAIJNAP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode compose_by_name(Mat A, bool add) {
  PetscObject object = as_object(A);

  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction(object, "MatConvert_mpiaij_mpiaijnap_C", add ? convert_from_mpiaij : nullptr));
  PetscCall(
      PetscObjectComposeFunction(object, "MatConvert_mpiaijnap_mpiaijnap_C", add ? convert_from_mpiaij : nullptr));
  PetscCall(PetscObjectComposeFunction(object, "MatConvert_mpiaijnap_mpiaij_C", add ? convert_to_mpiaij : nullptr));
  PetscCall(compose_products(A, add));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
