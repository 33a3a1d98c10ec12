// The products of a node-aware matrix with vectors and with dense matrices.
//
// mult.cpp joins an exchange to a local product, which is ours (local_product.hpp) or PETSc's (block_product.hpp).
#pragma once

#include <petscmat.h>

#include "comm/exchange/schedule.hpp"

namespace nap {

inline Direction direction_of(bool transposed) { return transposed ? Direction::reverse : Direction::forward; }

PetscErrorCode mat_mult(Mat A, Vec x, Vec y);
PetscErrorCode mat_mult_add(Mat A, Vec x, Vec y, Vec z);
PetscErrorCode mat_mult_transpose(Mat A, Vec x, Vec y);
PetscErrorCode mat_mult_transpose_add(Mat A, Vec x, Vec y, Vec z);

// Where these two set `done` to false, on all ranks, the product is left to PETSc.

/// C = op(A) B, for a dense B.
PetscErrorCode try_dense_product(Mat A, bool transposed, Mat B, Mat C, bool *done);
/// z = op(A) x + y, where A is a MAIJ matrix and y may be null.
PetscErrorCode try_maij_product(Mat A, bool transposed, Vec x, Vec y, Vec z, bool *done);

}  // namespace nap
