#pragma once

#include "tools/common/matrices.hpp"

namespace nap {

/// Collective. Times the steps of solvers that `-solve` names, which are those that nap-model predicts.
std::vector<std::vector<Record>> compare_solver_steps(const Matrix &A, const Record &common);

}  // namespace nap
