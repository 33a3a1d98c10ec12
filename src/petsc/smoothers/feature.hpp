// MatResidual in one pass (residual.cpp), which multigrid calls after each smoother.
#pragma once

#include "petsc/core/feature.hpp"

namespace nap {

class SmoothersFeature final : public Feature {
 public:
  SmoothersFeature() : Feature("smoothers", "a residual, because ") {}

  PetscErrorCode probe() override;
  void report(Summary &summary) const override;
  void set_operations(Mat A, bool node_aware) override;

  Counter residuals;
};
inline SmoothersFeature smoothers_feature;

/// r = b - A x, with the bits of MatMult and VecAYPX.
PetscErrorCode mat_residual(Mat A, Vec b, Vec x, Vec r);

}  // namespace nap
