// Poisson's equation on an irregular mesh of tetrahedra, as a finite-element package would give it.
#pragma once

#include "tools/problems/problems.hpp"

namespace nap {

/// With elements of `order` 1 or 2, and about `rows` unknowns. The vertices are displaced at random, so that no two
/// values are alike, and the unknowns are shuffled within short stretches, so that no two rows are.
Problem poisson_on_tetrahedra(int order, std::int64_t rows, std::uint64_t seed);

}  // namespace nap
