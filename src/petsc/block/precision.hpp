// -nap_precision single.
#pragma once

#include <petscmat.h>

#include "petsc/core/loan.hpp"
#include "petsc/core/statistics.hpp"

namespace nap {

/// To use values in single precision. A preconditioner lends it to its own matrices.
inline Right right_to_round;

/// Whether a preconditioner should round, by the sequential matrix that takes most of its time. That may be null.
PetscErrorCode wants_rounding(Mat block, bool *wants);

inline Counter rounded_uses;
inline Reasons in_full_precision{"in full precision", "where "};

}  // namespace nap
