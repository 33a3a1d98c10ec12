// Products by PETSc's own kernels. Each is z = A x + y or z = transpose(A) x + y, where y may be null or z.
#pragma once

#include <petsc/private/matimpl.h>

#include "petsc/mpiaijnap/mult/ghost_update.hpp"

namespace nap {

/// Two sequential blocks, with an update of the ghosts between their products.
struct StockKernels {
  Mat diagonal;
  Mat off_diagonal;
  Vec ghosts;
  PetscScalar *ghost_values;  ///< the array of `ghosts`

  PetscErrorCode apply(GhostUpdate &update, bool transposed, Vec x, Vec y, Vec z) const;
};

/// PETSc's interface leaves some of the local sizes to be checked by the scatter and the blocks.
PetscErrorCode check_sizes(Mat A, bool transposed, Vec x, Vec y, Vec z);

}  // namespace nap
