// The hooks by which solvers lend rights to their own objects, and by which the summary learns what stayed with PETSc.
#pragma once

#include "petsc/core/feature.hpp"

namespace nap {

/// The features need these, so they cannot be left out.
class SolverHooks final : public Feature {
 public:
  std::vector<Hook *> hooks() override;
  PetscErrorCode finalize() override;
  void report(Summary &summary) const override;

 private:
  /// The summary's lines on work that was not ours.
  std::array<char, 4096> others_work_{};
};
inline SolverHooks solver_hooks;

PetscErrorCode hook_solvers();
PetscErrorCode hook_multigrid();
PetscErrorCode hook_timed_calls();

}  // namespace nap
