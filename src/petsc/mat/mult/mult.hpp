// The products of a node-aware matrix with vectors and with dense matrices.
//
// mult.cpp joins an exchange to a local product, which is ours (local_product.hpp) or PETSc's (block_product.hpp).
#pragma once

#include <petscmat.h>

#include "comm/exchange/itinerary.hpp"

namespace nap {

inline Direction direction_of(bool transposed) { return transposed ? Direction::reverse : Direction::forward; }

PetscErrorCode mat_mult(Mat A, Vec x, Vec y);
PetscErrorCode mat_mult_add(Mat A, Vec x, Vec y, Vec z);
PetscErrorCode mat_mult_transpose(Mat A, Vec x, Vec y);
PetscErrorCode mat_mult_transpose_add(Mat A, Vec x, Vec y, Vec z);
/// r = b - A x in one pass, with the bits of MatMult and VecAYPX.
PetscErrorCode mat_residual(Mat A, Vec b, Vec x, Vec r);

/// Call once PETSc has chosen how to form the product C. Sparse times dense then uses our exchange and kernels.
void hook_dense_product(Mat C);
/// Does nothing unless A is the MAIJ form of a node-aware matrix. Its unknowns then travel in that matrix's exchange.
PetscErrorCode hook_maij_products(Mat A);

}  // namespace nap
