#pragma once

#include <string>
#include <vector>

#include "tools/common/matrices.hpp"

namespace nap {

/// A matrix renumbered so that each part's rows, and its columns, are consecutive.
struct Partitioned {
  Matrix matrix;
  std::vector<std::int64_t> row_starts;
  std::vector<std::int64_t> column_starts;
  double seconds = 0;  ///< to find the parts and move the rows
};

/// `kind` is contiguous, strided or scotch. `parts` is the number of ranks, or any number on one rank.
Partitioned partition(const Matrix &A, const std::string &kind, int parts);

}  // namespace nap
