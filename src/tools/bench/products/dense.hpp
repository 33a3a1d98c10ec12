#pragma once

#include "tools/bench/products/comparison.hpp"

namespace nap {

/// Collective. Times the product with a dense matrix of this many columns, in MPIAIJ and in our variants.
std::vector<Record> compare_dense_products(Mat A, const ComparisonOptions &options, PetscInt columns,
                                           const Record &common);

}  // namespace nap
