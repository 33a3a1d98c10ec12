// SOR, ILU and ICC on sequential matrices. block_sor.hpp and factor.hpp have the work for AIJ, and
// baij_sor.cpp and baij_factor.cpp that for BAIJ.
#pragma once

#include "petsc/core/feature.hpp"

namespace nap {

class SweepsFeature final : public Feature {
 public:
  SweepsFeature() : Feature("sweeps", "a sweep or factor, because ") {}

  std::vector<Hook *> hooks() override;
  PetscErrorCode probe() override;
  void report(Summary &summary) const override;
  PetscErrorCode load() override;
  void set_operations(Mat A, bool node_aware) override;
  PetscErrorCode extend_block(Mat block, BlockAge age) override;

  Counter sweeps{Counter::work}, scheduled_sweeps, factorisations{Counter::work}, solves;
  PetscLogEvent schedule_event = 0;
};
inline SweepsFeature sweeps_feature;

inline MemoryUse memory_of_sweep_copies{"faster copies for SOR (-mat_nap_sweeps petsc saves them)"};
inline MemoryUse memory_of_factors{"ILU and ICC factors, in place of PETSc's"};
inline MemoryUse memory_of_second_triangles{
    "second triangles, which make ICC faster (-mat_nap_sweeps petsc saves them)"};

PetscErrorCode hook_sweeping_preconditioners();
/// These hook the making of incomplete factors.
PetscErrorCode hook_seqaij_factors();
PetscErrorCode hook_seqbaij_factors();
/// These let a matrix use our SOR if its settings say so.
PetscErrorCode hook_seqaij_sweeps(Mat block, BlockAge age);
void hook_seqbaij_sweeps(Mat block);

/// Relaxation with a node-aware matrix.
PetscErrorCode mat_sor(Mat A, Vec b, PetscReal omega, MatSORType type, PetscReal shift, PetscInt its,
                       PetscInt local_its, Vec x);

}  // namespace nap
