#pragma once

#include <algorithm>
#include <cmath>

#include "tools/common/tool.hpp"

namespace nap {

/// Collective. The largest difference on any rank, as a share of the largest expected value. Infinite if any value is
/// not finite: a maximum, ours or MPI's, would drop a NaN.
inline double relative_distance(const PetscScalar *found, const PetscScalar *expected, PetscInt count) {
  double largest[2] = {0, 0};
  for (PetscInt i = 0; i < count; ++i) {
    const auto difference = static_cast<double>(PetscAbsScalar(found[i] - expected[i]));
    largest[0] = std::isfinite(difference) ? std::max(largest[0], difference) : HUGE_VAL;
    if (std::isfinite(difference)) largest[1] = std::max(largest[1], static_cast<double>(PetscAbsScalar(expected[i])));
  }
  check(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  return largest[0] == 0 ? 0 : largest[0] / largest[1];
}

inline double relative_distance(Vec found, Vec expected) {
  const PetscScalar *values[2] = {};
  PetscInt count = 0;
  call(VecGetLocalSize(expected, &count));
  call(VecGetArrayRead(found, &values[0]));
  call(VecGetArrayRead(expected, &values[1]));
  const double distance = relative_distance(values[0], values[1], count);
  call(VecRestoreArrayRead(found, &values[0]));
  call(VecRestoreArrayRead(expected, &values[1]));
  return distance;
}

}  // namespace nap
