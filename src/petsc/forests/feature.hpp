// Ghost updates: star forests of the type `nap` (type.hpp), and under -nap those of the basic type.
#pragma once

#include "petsc/core/feature.hpp"

namespace nap {

class ForestsFeature final : public Feature {
 public:
  ForestsFeature() : Feature("forests", "a ghost update, because ") {}

  std::vector<Hook *> hooks() override;
  PetscErrorCode probe() override;
  void report(Summary &summary) const override;
  PetscErrorCode load() override;

  Counter updates{Counter::work};
};
inline ForestsFeature forests_feature;

}  // namespace nap
