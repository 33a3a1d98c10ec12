// The one view through which kernels, copies and sweeps read a sequential matrix. Each format has an adapter that fills
// it: seqaij.cpp and seqbaij.cpp.
#pragma once

#include <petsc/private/matimpl.h>

#include "kernel/baij/baij.hpp"
#include "petsc/core/object.hpp"

namespace nap {

/// Borrowed arrays. AIJ has blocks of size one.
using BlockView = BaijMatrix<PetscInt, PetscScalar>;

/// Of a sequential matrix. Subclasses count as `other`.
enum class Format { other, aij, baij, sbaij };

inline Format format_of(Mat block) {
  return has_type(block, MATSEQAIJ)     ? Format::aij
         : has_type(block, MATSEQBAIJ)  ? Format::baij
         : has_type(block, MATSEQSBAIJ) ? Format::sbaij
                                        : Format::other;
}

/// Whether the block has this format, is assembled and is not factored, and so means what its arrays say.
inline bool is_plain(Mat block, Format format = Format::aij) {
  return block->assembled && block->factortype == MAT_FACTOR_NONE && !block->structure_only &&
         format != Format::other && format_of(block) == format;
}

PetscErrorCode get_seqaij_view(Mat block, CsrMatrix<PetscInt, PetscScalar> *view);
/// Also of an SBAIJ.
PetscErrorCode get_seqbaij_view(Mat block, BlockView *view);

/// For any format but `other`.
inline PetscErrorCode get_view(Mat block, BlockView *view) {
  view->block_size = 1;
  return has_type(block, MATSEQAIJ) ? get_seqaij_view(block, view) : get_seqbaij_view(block, view);
}

/// SeqAIJ's own operations, and the products that we put in their place.
inline _MatOps stock_block_ops, our_block_ops;
/// Call before any hook is on SeqAIJ's constructor.
PetscErrorCode learn_block_operations();

/// Whether the block is a plain AIJ, and the program has given it no product of its own.
bool multiplies_as_stock(Mat block);

}  // namespace nap
