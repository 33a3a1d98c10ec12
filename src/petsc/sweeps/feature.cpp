#include "petsc/sweeps/feature.hpp"

#include <petscpc.h>

#include "petsc/check/probe.hpp"
#include "petsc/mpiaijnap/api.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/report/summary.hpp"
#include "petsc/sweeps/settings.hpp"

namespace nap {
namespace {

PetscErrorCode probe_factor(const ProbeProblem &p, Mat block, PCType type) {
  Owned<PC> pc;

  PetscFunctionBegin;
  PetscCall(PCCreate(PETSC_COMM_SELF, pc.out()));
  PetscCall(PCSetType(pc, type));
  PetscCall(PCSetOperators(pc, block, block));
  PetscCall(expect_compared([&] { return PCApply(pc, p.x, p.y); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

std::vector<Hook *> SweepsFeature::hooks() {
  static Hook factors{by_matrices, Hook::vital, hook_seqaij_factors, "SeqAIJ's ILU and ICC factors",
                      "preconditioners factor sequential matrices, whose type stays seqaij"};
  static Hook of_blocks{by_matrices, Hook::vital, hook_seqbaij_factors, "SeqBAIJ's ILU factors",
                        "likewise for seqbaij"};
  static Hook preconditioners{
      by_matrices, Hook::vital, hook_sweeping_preconditioners,
      "the setup, factor and choice of package of PCILU and PCICC, and the apply and view of PCSOR",
      "to factor only where neither the user nor the program has chosen how"};
  return {&factors, &of_blocks, &preconditioners};
}

PetscErrorCode SweepsFeature::load() { return PetscLogEventRegister("NAPSchedule", MAT_CLASSID, &schedule_event); }

void SweepsFeature::set_operations(Mat A, bool node_aware) { set_operation(A, &_MatOps::sor, mat_sor, node_aware); }

PetscErrorCode SweepsFeature::extend_block(Mat block, BlockAge age) {
  if (format_of(block) == Format::baij) hook_seqbaij_sweeps(block);
  return format_of(block) == Format::aij ? hook_seqaij_sweeps(block, age) : PETSC_SUCCESS;
}

PetscErrorCode SweepsFeature::probe() {
  ProbeProblem p;
  Mat block = nullptr;
  Owned<Mat> baij;

  PetscFunctionBegin;
  PetscCall(p.build("-mat_nap_strategy standard -mat_nap_sweeps scheduled"));
  PetscCall(MatGetDiagonalBlock(p.A, &block));
  for (const PetscReal omega : {1.0, 1.25})
    PetscCall(expect_compared([&] { return MatSOR(block, p.x, omega, SOR_SYMMETRIC_SWEEP, 0, 1, 1, p.y); }));
  for (const char *type : {PCILU, PCICC}) PetscCall(probe_factor(p, block, type));
  PetscCall(p.build_sequential(MATSEQBAIJ, baij));
  PetscCall(expect_compared([&] { return MatSOR(baij, p.x, 1, SOR_SYMMETRIC_SWEEP, 0, 1, 1, p.y); }));
  PetscCall(probe_factor(p, baij, PCILU));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SweepsFeature::report(Summary &summary) const {
  summary.counts("sweeps",
                 {{"", sweeps, " of SOR"},
                  {", ", scheduled_sweeps, " on a schedule"},
                  {"; ", solves, " solves"},
                  {" with ", factorisations, " ILU or ICC factors"}},
                 *this);
}

}  // namespace nap

PetscErrorCode MatNAPSetSweeps(Mat A, MatNAPSweeps sweeps) { return set_option(A, nap::sweeps_option, sweeps); }
PetscErrorCode MatNAPGetSweeps(Mat A, MatNAPSweeps *sweeps) { return get_option(A, nap::sweeps_option, sweeps); }
