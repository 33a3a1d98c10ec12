#pragma once

#include <petscsys.h>

#include <vector>

#include "tools/common/table.hpp"

namespace nap {

/// Collective. Times the reductions and vector kernels beside PETSc's, with `entries` on each rank.
/// Returns one list of records for each operation.
std::vector<std::vector<Record>> compare_vector_operations(PetscInt entries);

}  // namespace nap
