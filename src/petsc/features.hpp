#pragma once

#include "petsc/core/process.hpp"

namespace nap {

FeatureList all_features();

}  // namespace nap
