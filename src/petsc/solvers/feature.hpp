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
  /// What the summary says of work that was not ours. One rank broadcasts it.
  struct {
    char lines[4096], next_step[256];
    double seconds_of_next_step;
  } others_work_{};
};
inline SolverHooks solver_hooks;

PetscErrorCode hook_solvers();
PetscErrorCode hook_multigrid();
PetscErrorCode hook_timed_calls();

}  // namespace nap
