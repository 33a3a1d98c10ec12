// -nap_precision single.
#pragma once

#include "petsc/core/loan.hpp"
#include "petsc/core/statistics.hpp"

namespace nap {

/// To use values in single precision. A preconditioner lends it to its own matrices.
inline Right right_to_round;

inline Counter rounded_uses;
inline Reasons in_full_precision{"in full precision", "where "};

}  // namespace nap
