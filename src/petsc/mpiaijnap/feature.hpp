// What the list of features knows of the node-aware matrix type (type.hpp).
#pragma once

#include "petsc/core/feature.hpp"

namespace nap {

/// Its names, and what it needs to follow its blocks. They must work even if every feature is left out.
class MatrixType final : public Feature {
 public:
  std::vector<Hook *> hooks() override;
  PetscErrorCode load() override;
};
inline MatrixType matrix_type;

/// Its products with vectors and with dense matrices.
class MatricesFeature final : public Feature {
 public:
  MatricesFeature() : Feature("matrices", "a product, because ") {}

  PetscErrorCode probe() override;
  void report(Summary &summary) const override;

  Counter matrices_used{Counter::work}, stock_matrices;
  /// The program's parallel matrices that we cannot speed up.
  Reasons other_types{"left to PETSc", "matrices of type "};

 private:
  const char *why_no_matrix(int ranks) const;
};
inline MatricesFeature matrices_feature;

}  // namespace nap
