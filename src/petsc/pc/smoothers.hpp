// Which solves run as deferred work (vec/deferred.hpp).
#pragma once

#include <petscksp.h>

namespace nap {

/// Runs the solve, fused if it is a smoother's: a fixed number of Chebyshev or Richardson steps that nobody watches.
PetscErrorCode solve_maybe_fused(PetscErrorCode (*stock)(KSP), KSP ksp);

}  // namespace nap
