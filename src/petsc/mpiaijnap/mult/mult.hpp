// The products of a node-aware matrix with vectors and with dense matrices.
//
// overlap.hpp joins an exchange to the products with the two blocks, which are ours or else PETSc's
// (stock_kernels.hpp).
#pragma once

#include <petscmat.h>

#include "comm/exchange/itinerary.hpp"

namespace nap {

constexpr const char *without_exchange = "its matrix has no exchange of ours";

inline Direction direction_of(bool transposed) { return transposed ? Direction::reverse : Direction::forward; }

PetscErrorCode mat_mult(Mat A, Vec x, Vec y);
PetscErrorCode mat_mult_add(Mat A, Vec x, Vec y, Vec z);
PetscErrorCode mat_mult_transpose(Mat A, Vec x, Vec y);
PetscErrorCode mat_mult_transpose_add(Mat A, Vec x, Vec y, Vec z);

/// Call once PETSc has chosen how to form the product C. Sparse times dense then uses our exchange and kernels.
void hook_dense_product(Mat C);
/// Does nothing unless A is the MAIJ form of a node-aware matrix. Its unknowns then travel in that matrix's exchange.
PetscErrorCode hook_maij_products(Mat A);

}  // namespace nap
