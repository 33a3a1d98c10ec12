// The matrices, preconditioners and inner solvers that a solver uses on all its ranks alike.
#pragma once

#include <petscksp.h>

#include <cstdint>

#include "petsc/core/loan.hpp"

namespace nap {

struct OwnObjects {
  /// Local. Only objects on the solver's communicator count.
  PetscErrorCode list(KSP ksp);

  /// Those that may be relayed, and the inner solvers whose own objects are among them.
  ObjectIds listed;
  /// The inner solvers that are not set up yet, and so cannot tell what they will use.
  ObjectIds unready_solvers;
  /// Equal on ranks that have made the same decisions.
  std::uint64_t signature = 0;
};

}  // namespace nap
