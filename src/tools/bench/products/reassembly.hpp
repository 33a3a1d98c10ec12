#pragma once

#include "tools/common/matrices.hpp"

namespace nap {

/// Collective. Times adding all element matrices to an assembled matrix, for several kinds of element on a mesh of
/// `side`^3 cubes a rank. Returns one list of records for each kind.
std::vector<std::vector<Record>> compare_reassemblies(PetscInt side);

}  // namespace nap
