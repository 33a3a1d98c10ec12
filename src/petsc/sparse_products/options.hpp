#pragma once

#include "petsc/core/options.hpp"

namespace nap {

inline Option products_option{Option::of_object("-mat_nap_products"), Option::words(MatNAPProductsNames, 3),
                              "Sparse times sparse, transposes, and sums with different patterns"};

}  // namespace nap
