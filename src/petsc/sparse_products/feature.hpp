// Sparse matrices that are made from our AIJ matrices: products, transposes and sums.
//
// Each is built straight into PETSc's arrays (result.hpp). Rows travel by the plan of an operand's ghosts
// (operand.hpp). The functions are collective, and all ranks refuse together.
#pragma once

#include "petsc/core/feature.hpp"

namespace nap {

class SparseProductsFeature final : public Feature {
 public:
  SparseProductsFeature() : Feature("sparse_products", "a sparse product, because ") {}

  std::vector<Hook *> hooks() override;
  PetscErrorCode probe() override;
  void report(Summary &summary) const override;
  PetscErrorCode extend_mpiaij(Mat A, bool is_new) override;
  void set_operations(Mat A, bool node_aware) override;

  /// The second counts transposes and sums.
  Counter products{Counter::work}, rearrangements;
};
inline SparseProductsFeature sparse_products_feature;

inline MemoryUse memory_of_sparse_products{"the reuse of sparse products, in place of PETSc's"};

/// Whether we form this product, by its type and those of its operands. Call before PETSc chooses its own algorithm.
PetscErrorCode is_ours_to_form(Mat C, bool *ours);
/// The symbolic phase. If we take it, the numeric phase is ours too.
PetscErrorCode try_symbolic_sparse_product(Mat C, Refusal *refusal);

PetscErrorCode try_transpose(Mat A, MatReuse reuse, Mat *result, Refusal *refusal);
/// Y += factor X. `stock` is for -nap_check.
PetscErrorCode try_axpy(decltype(&MatAXPY) stock, Mat Y, PetscScalar factor, Mat X, MatStructure structure,
                        Refusal *refusal);

}  // namespace nap
