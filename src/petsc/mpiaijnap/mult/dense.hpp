// What the products of parallel and of sequential matrices with dense ones share.
#pragma once

#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/mult/product_check.hpp"

namespace nap {

/// The symbolic product chooses the numeric one.
template <auto try_product, bool transposed, auto symbolic, auto numeric>
void hook_numeric_phase(Mat result) {
  follow_with(result->ops[0].*symbolic, [](Mat, Mat, PetscReal, Mat planned) {
    wrap(planned->ops[0].*numeric, [](auto stock, Mat A, Mat B, Mat C) {
      return matrices_feature.take([&](Refusal *refusal) { return try_product(stock, A, transposed, B, C, refusal); },
                                   [&] { return stock(A, B, C); });
    });
    return PETSC_SUCCESS;
  });
}

/// Call once PETSc has chosen how to form C. Its values then come from `try_product(stock, A, transposed, B, C,
/// &refusal)`.
template <auto try_product>
void hook_dense_phases(Mat C) {
  if (C->product->type == MATPRODUCT_AB) {
    hook_numeric_phase<try_product, false, &_MatOps::matmultsymbolic, &_MatOps::matmultnumeric>(C);
  } else if (C->product->type == MATPRODUCT_AtB) {
    hook_numeric_phase<try_product, true, &_MatOps::transposematmultsymbolic, &_MatOps::transposematmultnumeric>(C);
  }
}

/// Stock's transposed product, unlike its plain one, is what marks C as assembled.
inline PetscErrorCode finish_dense_product(Mat C) {
  PetscFunctionBegin;
  if (C->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(C, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(C, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Runs `ours`, which computes C = op(A) B, and under -nap_check compares it with `stock`.
template <class Ours>
PetscErrorCode checked_dense_product(PetscErrorCode (*stock)(Mat, Mat, Mat), const CheckedMatrix &matrix, Mat A,
                                     bool transposed, Mat B, Mat C, Ours ours) {
  Values factor, found, expected;

  PetscFunctionBegin;
  if (!must_check()) PetscFunctionReturn(ours());
  PetscCall(read_values(B, &factor));
  PetscCall(run_both(
      C, [&] { return stock(A, B, C); }, ours, &found, &expected));
  PetscCall(expect_same_product({matrices_feature, transposed ? "MatTransposeMatMult" : "MatMatMult", as_object(A)},
                                matrix, transposed, {static_cast<std::size_t>(B->cmap->N)}, factor, {}, found,
                                expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
