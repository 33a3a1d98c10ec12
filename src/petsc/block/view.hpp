// The one view through which kernels, copies and sweeps read a sequential matrix. Each format has an adapter that fills
// it, such as seqaij.cpp.
#pragma once

#include <petsc/private/matimpl.h>

#include "kernel/spmv/spmv.hpp"
#include "petsc/core/object.hpp"

namespace nap {

/// Borrowed arrays.
using BlockView = CsrMatrix<PetscInt, PetscScalar>;

/// Whether the block is an assembled, unfactored `seqaij`, and so means what its arrays say.
bool is_plain(Mat block);

PetscErrorCode get_view(Mat block, BlockView *view);

/// SeqAIJ's own operations.
inline _MatOps stock_block_ops;
/// Call before any hook is on SeqAIJ's constructor.
PetscErrorCode learn_block_operations();

/// Whether the block is plain, and the program has given it no product of its own.
bool multiplies_as_stock(Mat block);

}  // namespace nap
