// Assembly: MatSetValues into entries that exist (insert.hpp), and a fixed order for the entries of other ranks
// (order.hpp).
#pragma once

#include "petsc/core/feature.hpp"

namespace nap {

class AssemblyFeature final : public Feature {
 public:
  AssemblyFeature() : Feature("assembly", "a call of MatSetValues, because ") {}

  std::vector<Hook *> hooks() override;
  PetscErrorCode probe() override;
  void report(Summary &summary) const override;
  void extend_vector(Vec v) override;
  PetscErrorCode extend_mpiaij(Mat A, bool is_new) override;
  PetscErrorCode extend_block(Mat block, BlockAge age) override;
  void set_operations(Mat A, bool node_aware) override;

  Counter stashes{Counter::work}, insertions;
};
inline AssemblyFeature assembly_feature;

}  // namespace nap
