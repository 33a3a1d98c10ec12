#pragma once

#include <array>

#include "kernel/vector/vector.hpp"
#include "petsc/core/statistics.hpp"
#include "petsc/vec/creation.hpp"

namespace nap {

/// Where VecGetArray finds the array of a standard vector.
inline PetscScalar *native_array(Vec v) { return *static_cast<PetscScalar **>(v->data); }

/// VecGetArrayRead and VecRestoreArrayRead. On a short vector, calling PETSc's would cost as much as the arithmetic.
inline PetscErrorCode get_for_reading(Vec v, const PetscScalar **array) {
  if (!v->petscnative || v->ops->getarrayread || v->ops->getarray) return VecGetArrayRead(v, array);
  *array = native_array(v);
  return PETSC_SUCCESS;
}
inline PetscErrorCode restore_after_reading(Vec v, const PetscScalar *array) {
  return v->petscnative ? PETSC_SUCCESS : VecRestoreArrayRead(v, &array);
}

/// Calls `work(arrays)` with the arrays of at most `vectors_in_pass` vectors, for reading.
template <class Work>
PetscErrorCode with_arrays(const Vec *vectors, int count, Work work) {
  std::array<const PetscScalar *, vectors_in_pass> arrays;

  PetscFunctionBegin;
  for (int j = 0; j < count; ++j) PetscCall(get_for_reading(vectors[j], &arrays[j]));
  work(arrays.data());
  for (int j = 0; j < count; ++j) PetscCall(restore_after_reading(vectors[j], arrays[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
