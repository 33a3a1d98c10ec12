#include "petsc/smoothers/feature.hpp"

#include "petsc/check/probe.hpp"
#include "petsc/mpiaijnap/feature.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/report/summary.hpp"

namespace nap {

void SmoothersFeature::set_operations(Mat A, bool node_aware) {
  set_operation(A, &_MatOps::residual, mat_residual, node_aware);
}

PetscErrorCode SmoothersFeature::probe() {
  ProbeProblem p;

  PetscFunctionBegin;
  if (matrices_feature.is_left_out) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(p.build("-mat_nap_strategy standard"));
  const std::int64_t before = residuals.value;
  PetscCall(MatResidual(p.A, p.x, p.x, p.y));
  PetscCheck(residuals.value > before, PETSC_COMM_SELF, PETSC_ERR_PLIB, "PETSc has not called our code");
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SmoothersFeature::report(Summary &summary) const {
  summary.counts("smoothers", {{"", residuals, " residuals in one pass"}}, *this);
}

}  // namespace nap
