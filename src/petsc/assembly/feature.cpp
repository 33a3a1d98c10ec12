#include "petsc/assembly/feature.hpp"

#include "petsc/assembly/insert.hpp"
#include "petsc/assembly/order.hpp"
#include "petsc/block/settings.hpp"
#include "petsc/check/probe.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/report/summary.hpp"
#include "petsc/vec/creation.hpp"

namespace nap {
namespace {

PetscErrorCode hook_parallel_blocked_insertion() {
  return adjust_type<Mat>(&MatList, MATMPIBAIJ, [](Mat made) {
    bool is_ours = false;
    const PetscErrorCode error = are_all_blocks_ours(as_object(made)->options, &is_ours);
    if (is_ours) hook_insertion(made);
    return error;
  });
}

}  // namespace

std::vector<Hook *> AssemblyFeature::hooks() {
  static Hook of_vectors{by_vectors, Hook::optional, hook_vector_stashes, "PETSc's import of MPI_Waitsome",
                         "a vector's stash has no function pointers"};
  static Hook of_matrices{by_nap, Hook::optional, hook_matrix_stashes,
                          "the constructors and stashes of the parallel matrix types",
                          "to add the entries of other ranks in a fixed order"};
  static Hook of_blocks{by_matrices, Hook::optional, hook_parallel_blocked_insertion, "MPIBAIJ's constructor",
                        "its MatSetValuesBlocked does not call that of its blocks"};
  return {&vector_constructors, &vectors_with_arrays, &of_vectors, &of_matrices, &of_blocks};
}

void AssemblyFeature::extend_vector(Vec v) { order_stash_of(v); }

PetscErrorCode AssemblyFeature::extend_mpiaij(Mat A, bool is_new) {
  return is_left_out ? PETSC_SUCCESS : follow_insertion_options(A, is_new);
}

PetscErrorCode AssemblyFeature::extend_block(Mat block, BlockAge age) {
  if (age == BlockAge::just_made && format_of(block) != Format::sbaij) hook_insertion(block);
  return PETSC_SUCCESS;
}

void AssemblyFeature::set_operations(Mat A, bool node_aware) {
  set_operation(A, &_MatOps::setvalues, mat_set_values, node_aware);
  if (node_aware) order_stashes_of(A);
}

PetscErrorCode AssemblyFeature::probe() {
  const PetscInt indices[] = {3, 0, 2};
  const PetscScalar element[] = {1, 2, 3, 4, 5, 6, 7, 8, 9};
  ProbeProblem p;

  PetscFunctionBegin;
  PetscCall(p.build(""));
  PetscCall(expect_compared([&] { return MatSetValues(p.A, 3, indices, 3, indices, element, ADD_VALUES); }));
  const PetscInt points[] = {1, 0, 1};
  const Values blocks(36, 0.5);
  Owned<Mat> baij;
  PetscCall(p.build_sequential(MATSEQBAIJ, baij));
  PetscCall(
      expect_compared([&] { return MatSetValuesBlocked(baij, 3, points, 3, points, blocks.data(), ADD_VALUES); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void AssemblyFeature::report(Summary &summary) const {
  summary.counts("assembly",
                 {{"", stashes, " exchanges of entries for other ranks, added in a fixed order"},
                  {"; ", insertions, " calls of MatSetValues"}},
                 *this);
}

}  // namespace nap
