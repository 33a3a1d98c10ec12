// The creation of PETSc's standard vectors, which keep their type's name. The features extend a vector then or never,
// so its norm cannot change its bits.
#pragma once

#include <petsc/private/vecimpl.h>

#include "kernel/simd/lanes.hpp"
#include "petsc/core/feature.hpp"
#include "petsc/core/object.hpp"

namespace nap {

/// The operations of VECMPI, and those of VECSEQ. Set before any vector of the type has ours.
inline _VecOps stock_parallel_vec_ops, stock_sequential_vec_ops;

PetscErrorCode hook_vector_constructors();
PetscErrorCode hook_vectors_with_arrays();

// A feature that extends vectors needs both of these.
inline Hook vector_constructors{
    by_loading, Hook::vital, hook_vector_constructors, "the constructors of VECMPI and VECSEQ",
    "a vector gets our operations at its creation, also if the program sets the option itself"};
inline Hook vectors_with_arrays{by_vectors, Hook::vital, hook_vectors_with_arrays,
                                "PETSc's import of PetscObjectChangeTypeName",
                                "vectors with an array or ghosts pass no registered constructor"};

/// For a vector that has some of our operations. Its name does not tell, because a subclass has its own.
inline const _VecOps &stock_ops_of(Vec v) {
  const bool is_sequential = v->ops->getsize == stock_sequential_vec_ops.getsize || !stock_parallel_vec_ops.getsize;
  return is_sequential ? stock_sequential_vec_ops : stock_parallel_vec_ops;
}

/// Replaces an operation of a new vector if it is still PETSc's.
template <class Operation>
void replace_stock(Vec v, Operation _VecOps::*slot, Operation ours) {
  const _VecOps &stock = has_type(v, VECMPI) ? stock_parallel_vec_ops : stock_sequential_vec_ops;
  if (ScalarTraits<PetscScalar>::vectorised && v->ops[0].*slot == stock.*slot) v->ops[0].*slot = ours;
}

}  // namespace nap
