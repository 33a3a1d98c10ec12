#include "petsc/sparse_products/feature.hpp"

#include "petsc/check/probe.hpp"
#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/api.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/report/summary.hpp"
#include "petsc/sparse_products/options.hpp"

namespace nap {

namespace {

PetscErrorCode choose_sparse_product(PetscErrorCode (*stock)(Mat), Mat C) {
  bool ours = false;

  PetscFunctionBegin;
  PetscCall(is_ours_to_form(C, &ours));
  PetscCall(stock(C));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  constexpr std::size_t most_algorithms = 16;
  wrap<most_algorithms>(C->ops->productsymbolic, [](auto stock_symbolic, Mat result) {
    return sparse_products_feature.take([&](Refusal *refusal) { return try_symbolic_sparse_product(result, refusal); },
                                        [&] { return stock_symbolic(result); });
  });
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode add_matrix(decltype(&MatAXPY) stock, Mat Y, PetscScalar factor, Mat X, MatStructure structure) {
  return sparse_products_feature.take(
      [&](Refusal *refusal) { return try_axpy(stock, Y, factor, X, structure, refusal); },
      [&] { return stock(Y, factor, X, structure); });
}

PetscErrorCode mat_transpose(Mat A, MatReuse reuse, Mat *result) {
  return sparse_products_feature.take([&](Refusal *refusal) { return try_transpose(A, reuse, result, refusal); },
                                      [&] { return stock_ops.transpose(A, reuse, result); });
}

/// Every AIJ needs these, because PETSc finds its own fast paths by comparing the operands' operations.
PetscErrorCode hook_products_and_sums(Mat A) {
  if (is_petscs_function(A->ops->productsetfromoptions))
    wrap(A->ops->productsetfromoptions, [](auto stock, Mat C) { return choose_sparse_product(stock, C); });
  if (is_petscs_function(A->ops->axpy)) wrap(A->ops->axpy, [](auto... arguments) { return add_matrix(arguments...); });
  return PETSC_SUCCESS;
}

}  // namespace

std::vector<Hook *> SparseProductsFeature::hooks() {
  static Hook sequential{
      by_nap | by_sequential_type, Hook::optional,
      [] { return adjust_type<Mat>(&MatList, MATSEQAIJ, [](Mat made) { return hook_products_and_sums(made); }); },
      "SeqAIJ's constructor", "both operands of a product must have the same way to choose it"};
  return {&sequential};
}

PetscErrorCode SparseProductsFeature::extend_mpiaij(Mat A, bool /*is_new*/) {
  return is_left_out ? PETSC_SUCCESS : hook_products_and_sums(A);
}

void SparseProductsFeature::set_operations(Mat A, bool node_aware) {
  set_operation(A, &_MatOps::transpose, mat_transpose, node_aware);
}

PetscErrorCode SparseProductsFeature::probe() {
  ProbeProblem p;
  Owned<Mat> square, block;

  PetscFunctionBegin;
  PetscCall(p.build("-mat_nap_products nap"));
  PetscCall(expect_compared([&] { return MatMatMult(p.A, p.A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, square.out()); }));
  PetscCall(expect_compared([&] { return MatAXPY(p.A, 2, square, DIFFERENT_NONZERO_PATTERN); }));
  PetscCall(p.build_sequential(MATSEQAIJ, block));
  PetscCall(hook_products_and_sums(block));
  PetscCall(expect_compared([&] { return MatPtAP(block, block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, square.out()); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SparseProductsFeature::report(Summary &summary) const {
  summary.counts("sparse products", {{"", products, " products"}, {", and ", rearrangements, " transposes and sums"}},
                 *this);
}

}  // namespace nap

PetscErrorCode MatNAPSetProducts(Mat A, MatNAPProducts products) {
  return set_option(A, nap::products_option, products);
}
PetscErrorCode MatNAPGetProducts(Mat A, MatNAPProducts *products) {
  return get_option(A, nap::products_option, products);
}
