// Products by PETSc's own kernels. Each is z = A x + y or z = transpose(A) x + y, where y may be null or z.
#pragma once

#include <petsc/private/matimpl.h>

#include "petsc/core/route.hpp"

namespace nap {

/// A matrix type's four products.
class ProductOps {
 public:
  ProductOps() = default;
  explicit ProductOps(const _MatOps &ops)
      : set_{ops.mult, ops.multtranspose}, add_{ops.multadd, ops.multtransposeadd} {}

  PetscErrorCode apply(Mat A, bool transposed, Vec x, Vec y, Vec z) const {
    return y ? add_[transposed ? 1 : 0](A, x, y, z) : set_[transposed ? 1 : 0](A, x, z);
  }

 private:
  decltype(_MatOps::mult) set_[2] = {};
  decltype(_MatOps::multadd) add_[2] = {};
};

/// Two sequential blocks, with our exchange between their products.
struct BlockProduct {
  Route &route;
  Unit unit;
  Mat diagonal;
  Mat off_diagonal;
  Vec ghosts;
  PetscScalar *ghost_values;  ///< the array of `ghosts`

  /// Follows a `select` that was ours.
  PetscErrorCode apply(bool transposed, Vec x, Vec y, Vec z) const;
};

/// PETSc's interface leaves some of the local sizes to be checked by the scatter and the blocks.
PetscErrorCode check_sizes(Mat A, bool transposed, Vec x, Vec y, Vec z);

/// z = y. Debugging builds of PETSc check that this is collective, so every rank calls it, whatever its kernel.
inline PetscErrorCode start_sum(Vec y, Vec z) { return !y ? VecSet(z, 0) : y != z ? VecCopy(y, z) : PETSC_SUCCESS; }

}  // namespace nap
