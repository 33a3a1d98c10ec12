#pragma once

#include "tools/common/matrices.hpp"
#include "tools/common/table.hpp"

namespace nap {

/// Collective. Times MatPtAP on each level of the matrix's GAMG hierarchy, the first time and on reuse, and counts its
/// messages. There is a table for each, and for the sums over all levels. Speed-ups are over PETSc's fastest algorithm.
std::vector<std::vector<Record>> compare_galerkin_products(const Matrix &A, const Record &common);

}  // namespace nap
