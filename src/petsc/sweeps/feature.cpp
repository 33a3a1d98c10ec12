#include "petsc/sweeps/feature.hpp"

#include <petscpc.h>

#include "petsc/check/probe.hpp"
#include "petsc/mpiaijnap/api.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/report/summary.hpp"
#include "petsc/sweeps/settings.hpp"

namespace nap {

std::vector<Hook *> SweepsFeature::hooks() {
  static Hook factors{by_matrices, Hook::vital, hook_incomplete_factors, "SeqAIJ's ILU and ICC factors",
                      "preconditioners factor sequential matrices, whose type stays seqaij"};
  static Hook matrices{by_nap, Hook::vital, hook_sequential_matrices,
                       "SeqAIJ's constructor, sor, createsubmatrices, setoption and duplicate",
                       "-nap sweeps every sequential matrix"};
  static Hook preconditioners{
      by_matrices, Hook::vital, hook_sweeping_preconditioners,
      "the setup, factor and choice of package of PCILU and PCICC, and the apply and view of PCSOR",
      "to factor only where neither the user nor the program has chosen how"};
  return {&factors, &matrices, &preconditioners};
}

PetscErrorCode SweepsFeature::load() { return PetscLogEventRegister("NAPSchedule", MAT_CLASSID, &schedule_event); }

void SweepsFeature::set_operations(Mat A, bool node_aware) { set_operation(A, &_MatOps::sor, mat_sor, node_aware); }

PetscErrorCode SweepsFeature::follow_parts(const Settings *settings, PetscInt count, const Mat *parts, bool are_new) {
  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; ++i) {
    if (settings) PetscCall(set_sweep_settings(parts[i], SweepSettings::from(*settings), are_new));
    else if (parts[i]) PetscCall(detach<SweepSettings>(as_object(parts[i])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SweepsFeature::probe() {
  ProbeProblem p;
  Mat block = nullptr;

  PetscFunctionBegin;
  PetscCall(p.build("-mat_nap_strategy standard -mat_nap_sweeps scheduled"));
  PetscCall(MatGetDiagonalBlock(p.A, &block));
  for (const PetscReal omega : {1.0, 1.25})
    PetscCall(expect_compared([&] { return MatSOR(block, p.x, omega, SOR_SYMMETRIC_SWEEP, 0, 1, 1, p.y); }));
  for (const char *type : {PCILU, PCICC}) {
    Owned<PC> pc;
    PetscCall(PCCreate(PETSC_COMM_SELF, pc.out()));
    PetscCall(PCSetType(pc, type));
    PetscCall(PCSetOperators(pc, block, block));
    PetscCall(expect_compared([&] { return PCApply(pc, p.x, p.y); }));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SweepsFeature::report(Summary &summary) const {
  if (summary.is_idle) return;
  summary.timed("sweeps",
                sweeps.text() + " of SOR, " + scheduled_sweeps.text() + " on a schedule; " + solves.text() +
                    " solves with " + factorisations.text() + " ILU or ICC factors",
                *this);
}

}  // namespace nap

PetscErrorCode MatNAPSetSweeps(Mat A, MatNAPSweeps sweeps) { return set_option(A, nap::sweeps_option, sweeps); }
PetscErrorCode MatNAPGetSweeps(Mat A, MatNAPSweeps *sweeps) { return get_option(A, nap::sweeps_option, sweeps); }
