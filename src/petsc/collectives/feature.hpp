// Reductions and gathers that go by node: those of vectors (dots.cpp), and PETSc's own calls of MPI, each of which is
// one blocking call that we replace as a whole (short_reductions.cpp, gathers.cpp).
#pragma once

#include "petsc/core/feature.hpp"

namespace nap {

class ReductionsFeature final : public Feature {
 public:
  ReductionsFeature() : Feature("reductions", "reductions, because ") {}

  std::vector<Hook *> hooks() override;
  PetscErrorCode probe() override;
  void report(Summary &summary) const override;
  PetscErrorCode finalize() override;
  void extend_vector(Vec v) override;

  Counter of_vectors{Counter::work}, of_integers;
  /// Marks a communicator whose reducer could not be made. Another attempt might succeed, and change the bits of its
  /// sums.
  int given_up_key = MPI_KEYVAL_INVALID;
};
inline ReductionsFeature reductions_feature;

/// It needs no probe, because it assumes nothing of PETSc.
class CollectivesFeature final : public Feature {
 public:
  CollectivesFeature() : Feature("collectives", "collective calls, because ") {}

  std::vector<Hook *> hooks() override;
  void report(Summary &summary) const override;
  PetscErrorCode start_together(const Settings &settings) override;
  PetscErrorCode follow_topology(Topology &topology, const Settings &settings) override;

  Counter gathers{Counter::work};
  /// Saves looking for a topology in every call of a run that has no relays.
  bool have_any_ranks_agreed = false;
};
inline CollectivesFeature collectives_feature;

/// PETSc's reductions of a few values.
PetscErrorCode hook_short_reductions();
PetscErrorCode hook_gathers();

}  // namespace nap
