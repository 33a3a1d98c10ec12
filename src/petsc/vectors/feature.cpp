#include "petsc/vectors/feature.hpp"

#include "petsc/check/probe.hpp"
#include "petsc/report/summary.hpp"
#include "petsc/vec/creation.hpp"

namespace nap {

std::vector<Hook *> VectorKernelsFeature::hooks() { return {&vector_constructors, &vectors_with_arrays}; }

void VectorKernelsFeature::extend_vector(Vec v) {
  set_local_dot_operations(v);
  set_update_operations(v);
}

PetscErrorCode VectorKernelsFeature::probe() {
  ProbeProblem p;
  PetscScalar factor = 0;

  PetscFunctionBegin;
  PetscCall(p.build_vectors("-nap_vectors"));
  Vec term = p.y;
  PetscCall(expect_compared([&] { return VecMDot(p.x, 1, &term, &factor); }));
  PetscCall(expect_compared([&] { return VecMAXPY(p.x, 1, &factor, &term); }));
  PetscCall(VecAYPX(p.x, 0.5, p.y));
  PetscCall(VecPointwiseMult(p.x, p.x, p.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VectorKernelsFeature::report(Summary &summary) const {
  summary.counts("vector kernels", {{"", calls, " calls"}}, *this);
}

}  // namespace nap
