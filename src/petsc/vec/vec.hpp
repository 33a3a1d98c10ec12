// Our operations on PETSc's standard vectors, which keep their type's name: node-aware reductions (dots.cpp) and
// vector kernels (updates.cpp). A vector gets them when it is created or never (creation.cpp), so its norm cannot
// change its bits.
#pragma once

#include <petsc/private/vecimpl.h>

#include "petsc/core/object.hpp"

namespace nap {

/// The operations of VECMPI, and those of VECSEQ. Set before any vector of the type has ours.
inline _VecOps stock_parallel_vec_ops, stock_sequential_vec_ops;

/// The registered constructors, and the call that ends the construction of vectors with an array or with ghosts.
PetscErrorCode hook_vector_constructors();
PetscErrorCode hook_vectors_with_arrays();

// These give a new vector the operations of the features that are not left out.
void set_dot_operations(_VecOps &ops, const _VecOps &stock);
void set_update_operations(_VecOps &ops, const _VecOps &stock);

/// For a vector that has some of our operations. Its name does not tell, because a subclass has its own.
inline const _VecOps &stock_ops_of(Vec v) {
  const bool is_sequential = v->ops->getsize == stock_sequential_vec_ops.getsize || !stock_parallel_vec_ops.getsize;
  return is_sequential ? stock_sequential_vec_ops : stock_parallel_vec_ops;
}

/// Replaces an operation if it is still PETSc's.
template <class Operation>
void replace_stock(_VecOps &ops, const _VecOps &stock, Operation _VecOps::*slot, Operation ours) {
  if (ops.*slot == stock.*slot) ops.*slot = ours;
}

}  // namespace nap
