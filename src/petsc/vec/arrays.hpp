#pragma once

#include <array>

#include "kernel/vector/vector.hpp"
#include "petsc/report/ledger.hpp"
#include "petsc/vec/vec.hpp"

namespace nap {

/// Calls `work(arrays)` with the arrays of at most `vectors_in_pass` vectors, for reading.
template <class Work>
PetscErrorCode with_arrays(const Vec *vectors, int count, Work work) {
  std::array<const PetscScalar *, vectors_in_pass> arrays;

  PetscFunctionBegin;
  for (int j = 0; j < count; ++j) PetscCall(VecGetArrayRead(vectors[j], &arrays[j]));
  work(arrays.data());
  for (int j = 0; j < count; ++j) PetscCall(VecRestoreArrayRead(vectors[j], &arrays[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
