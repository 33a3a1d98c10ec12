#pragma once

#include "tools/bench/products/comparison.hpp"

namespace nap {

/// Collective. Times the whole life of each variant: its creation, assembly, `uses` products and destruction.
std::vector<Record> compare_lifetimes(Mat A, const ComparisonOptions &options, std::int64_t uses, const Record &common);

}  // namespace nap
