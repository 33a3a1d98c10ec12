#include "petsc/check/probe.hpp"

#include <petscnap.h>

namespace nap {
namespace {

constexpr PetscInt probe_rows = 8;

PetscErrorCode fill_probe_matrix(Mat A) {
  PetscFunctionBegin;
  for (PetscInt row = 0; row < probe_rows; ++row) {
    const PetscInt first = row / 2 * 2 - 2;
    for (PetscInt column = std::max<PetscInt>(first, 0); column < std::min(first + 6, probe_rows); ++column)
      PetscCall(MatSetValue(A, row, column, row == column ? 9 : 1 / static_cast<PetscReal>(2 + row + 2 * column),
                            ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode ProbeProblem::build(const char *options) {
  PetscFunctionBegin;
  PetscCall(build_vectors(options));
  PetscCall(MatCreate(PETSC_COMM_SELF, A.out()));
  PetscCall(MatSetSizes(A, probe_rows, probe_rows, probe_rows, probe_rows));
  PetscCall(MatSetType(A, MATMPIAIJNAP));
  PetscCall(MatXAIJSetPreallocation(A, 1, std::vector<PetscInt>(probe_rows, 6).data(),
                                    std::vector<PetscInt>(probe_rows, 0).data(), nullptr, nullptr));
  PetscCall(fill_probe_matrix(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProbeProblem::build_sequential(MatType type, Owned<Mat> &block) const {
  const std::vector<PetscInt> lengths(probe_rows / 2, 3);

  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(nullptr, "-nap"));
  PetscCall(MatCreate(PETSC_COMM_SELF, block.out()));
  PetscCall(MatSetSizes(block, probe_rows, probe_rows, probe_rows, probe_rows));
  PetscCall(MatSetType(block, type));
  // The hooks on the constructors are there only under -nap.
  const auto extend = [&](BlockAge age) {
    return tell_features([&](Feature &feature) { return feature.extend_block(block, age); });
  };
  PetscCall(extend(BlockAge::just_made));
  PetscCall(MatXAIJSetPreallocation(block, 2, lengths.data(), nullptr, lengths.data(), nullptr));
  PetscCall(extend(BlockAge::unseen));
  if (has_type(Mat{block}, MATSEQSBAIJ)) PetscCall(MatSetOption(block, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  PetscCall(fill_probe_matrix(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProbeProblem::build_vectors(const char *options) {
  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(nullptr, options));
  for (Owned<Vec> *v : {&x, &y}) {
    PetscCall(VecCreateMPI(PETSC_COMM_SELF, probe_rows, probe_rows, v->out()));
    PetscCall(write_values(*v, {3, -1, 4, 1, -5, 9, 2, v == &x ? 6.0 : -7.0}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
