#include "petsc/vec/vec.hpp"

#include "kernel/simd/lanes.hpp"
#include "petsc/core/settings.hpp"

namespace nap {

PetscErrorCode take_over_vector(Vec v) {
  PetscInt count = 0;
  Vec *parts = nullptr;

  PetscFunctionBegin;
  if (has_type(v, VECNEST)) PetscCall(VecNestGetSubVecs(v, &count, &parts));
  for (PetscInt i = 0; i < count; ++i) PetscCall(take_over_vector(parts[i]));
  const bool parallel = has_type(v, VECMPI);
  const _VecOps &stock = parallel ? stock_parallel_vec_ops : stock_sequential_vec_ops;
  if ((parallel || has_type(v, VECSEQ)) && stock.dot && ScalarTraits<PetscScalar>::vectorised) {
    set_dot_operations(*v->ops, stock);
    set_update_operations(*v->ops, stock);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode take_over_vector_of_matrix(Vec v) {
  std::int64_t wanted = 0;

  PetscFunctionBegin;
  if (v) PetscCall(read_switch(as_object(v)->options, Option::vectors, &wanted));
  if (wanted != 0) PetscCall(take_over_vector(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
