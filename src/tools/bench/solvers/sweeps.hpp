#pragma once

#include "tools/bench/products/comparison.hpp"

namespace nap {

/// Collective. Times the operations of block Jacobi and SOR that -sweeps lists, beside PETSc's AIJ and BAIJ.
/// Returns one list of records for each.
std::vector<std::vector<Record>> compare_sweeps(Mat A, const Record &common);

}  // namespace nap
