// The order in which an assembly adds the entries that other ranks have set.
//
// PETSc adds them as they arrive. We let all arrive first and list the senders in ascending order, so the sums have the
// same bits in every run. That is local, and waits for nothing that the assembly's End would not wait for.
#pragma once

#include <petscmat.h>

namespace nap {

/// Gives one parallel matrix that order.
void order_stashes_of(Mat A);

/// Gives it to all matrices of the other parallel types that are made from now on.
PetscErrorCode hook_matrix_stashes();

/// A vector's stash has no function pointers, so `order_stash_of` works only once PETSc's wait leads to us.
PetscErrorCode hook_vector_stashes();
void order_stash_of(Vec v);

}  // namespace nap
