// Our kernels for the operations on standard vectors that PETSc does in scalar loops (dots.cpp, updates.cpp).
#pragma once

#include "petsc/core/feature.hpp"

namespace nap {

class VectorKernelsFeature final : public Feature {
 public:
  VectorKernelsFeature() : Feature("vector_kernels") {}

  std::vector<Hook *> hooks() override;
  PetscErrorCode probe() override;
  void report(Summary &summary) const override;
  void extend_vector(Vec v) override;

  Counter calls{Counter::work};
};
inline VectorKernelsFeature vector_kernels_feature;

void set_local_dot_operations(Vec v);
void set_update_operations(Vec v);

}  // namespace nap
