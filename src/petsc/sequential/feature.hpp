// How the program's sequential matrices become ours, and their products. They keep PETSc's type names.
//
// A parallel BAIJ or SBAIJ needs no more: PETSc calls its blocks' operations, and its scatter is a star forest.
#pragma once

#include "petsc/core/feature.hpp"

namespace nap {

/// The products count as part of the feature `matrices`.
class SequentialMatrices final : public Feature {
 public:
  std::vector<Hook *> hooks() override;
  PetscErrorCode extend_block(Mat block, BlockAge age) override;
};
inline SequentialMatrices sequential_matrices;

/// Hooks SeqDense's constructor, which offers the products with SeqAIJ.
PetscErrorCode hook_sequential_dense_products();

}  // namespace nap
