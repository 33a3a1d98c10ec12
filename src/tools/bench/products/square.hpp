#pragma once

#include "tools/common/matrices.hpp"

namespace nap {

/// Collective. Times transpose(A) A, by which GAMG squares a graph, with its symbolic phase.
std::vector<Record> compare_squares(Mat A, const Record &common);

}  // namespace nap
