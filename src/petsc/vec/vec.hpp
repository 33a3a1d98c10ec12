// Our operations on PETSc's standard vectors, which keep their type's name: node-aware reductions (dots.cpp) and
// vector kernels (updates.cpp). A vector gets them when it is created or never, so its norm cannot change its bits.
#pragma once

#include <petsc/private/vecimpl.h>

#include "petsc/core/object.hpp"

namespace nap {

/// The operations of VECMPI, and those of VECSEQ. Set before any vector of the type has ours.
inline _VecOps stock_parallel_vec_ops, stock_sequential_vec_ops;

/// Local, but all ranks must do it. Gives a new vector, or the parts of a new nest, our operations. Other types, and
/// operations that the program has set itself, are left alone.
PetscErrorCode take_over_vector(Vec v);

/// The same for a vector of a node-aware matrix or of its solver, unless -nap_vectors is false. `v` may be null.
PetscErrorCode take_over_vector_of_matrix(Vec v);

// The parts of `take_over_vector`.
void set_dot_operations(_VecOps &ops, const _VecOps &stock);
void set_update_operations(_VecOps &ops, const _VecOps &stock);

/// Replaces an operation if it is still PETSc's.
template <class Operation>
void replace_stock(_VecOps &ops, const _VecOps &stock, Operation _VecOps::*slot, Operation ours) {
  if (ops.*slot == stock.*slot) ops.*slot = ours;
}

}  // namespace nap
