#include "petsc/collectives/feature.hpp"

#include "petsc/check/probe.hpp"
#include "petsc/collectives/agreement.hpp"
#include "petsc/exchange/options.hpp"
#include "petsc/report/summary.hpp"
#include "petsc/vec/creation.hpp"

namespace nap {

namespace {

Hook short_reductions{Hook::with_feature, Hook::vital, hook_short_reductions,
                      "PETSc's import of MPI_Allreduce, and the HEM coarsener",
                      "it makes many reductions of a few values, through no pointer of its own"};
Hook imported_gathers{Hook::with_feature, Hook::vital, hook_gathers,
                      "PETSc's imports of MPI_Allgather and MPI_Allgatherv",
                      "every new layout gathers the ranks' sizes"};

}  // namespace

std::vector<Hook *> ReductionsFeature::hooks() {
  return {&vector_constructors, &vectors_with_arrays, &short_reductions};
}

PetscErrorCode ReductionsFeature::probe() {
  ProbeProblem p;
  PetscScalar dot = 0;
  PetscReal norms[2] = {};

  PetscFunctionBegin;
  PetscCall(p.build_vectors("-nap_vectors"));
  PetscCall(expect_compared([&] { return VecDot(p.x, p.y, &dot); }));
  PetscCall(expect_compared([&] { return VecNorm(p.x, NORM_1_AND_2, norms); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ReductionsFeature::report(Summary &summary) const {
  summary.counts("reductions", {{"", of_vectors, " of vectors"}, {", and ", of_integers, " of sizes and flags"}},
                 *this);
}

PetscErrorCode ReductionsFeature::finalize() {
  PetscFunctionBegin;
  if (given_up_key != MPI_KEYVAL_INVALID) PetscCallMPI(MPI_Comm_free_keyval(&given_up_key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

std::vector<Hook *> CollectivesFeature::hooks() { return {&short_reductions, &imported_gathers}; }

void CollectivesFeature::report(Summary &summary) const {
  summary.counts("collectives", {{"", gathers, " gathers"}}, *this);
}

/// Much of a program's set-up comes before its first matrix.
PetscErrorCode CollectivesFeature::start_together(const Settings &settings) {
  MPI_Comm world = process.held_world;
  std::shared_ptr<Topology> topology;

  PetscFunctionBegin;
  // Two ranks have no relays.
  if (is_left_out || !settings.has(vectors_option) || PetscGlobalSize <= 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(without_exceptions(
      world, [&] { Faults().attempt([&] { topology = Topology::of(world, topology_of(settings)); }); }));
  if (topology) PetscCall(agree_on_collectives(*topology));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CollectivesFeature::follow_topology(Topology &topology, const Settings &settings) {
  return settings.has(everything_option) || settings.has(vectors_option) ? agree_on_collectives(topology)
                                                                         : PETSC_SUCCESS;
}

}  // namespace nap
