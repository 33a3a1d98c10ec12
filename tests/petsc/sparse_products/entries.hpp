// Comparing sparse matrices entry by entry.
#pragma once

#include <algorithm>

#include "petsc/fixture.hpp"

namespace nap::test {

/// This rank's rows, each in the order of its global columns.
inline std::vector<std::map<PetscInt, PetscScalar>> entries_of(Mat A) {
  std::vector<std::map<PetscInt, PetscScalar>> rows;
  PetscInt range[2] = {};
  MUST(MatGetOwnershipRange(A, &range[0], &range[1]));
  for (PetscInt row = range[0]; row < range[1]; ++row) {
    PetscInt count = 0;
    const PetscInt *columns = nullptr;
    const PetscScalar *values = nullptr;
    MUST(MatGetRow(A, row, &count, &columns, &values));
    rows.emplace_back();
    for (PetscInt k = 0; k < count; ++k) rows.back()[columns[k]] = values[k];
    MUST(MatRestoreRow(A, row, &count, &columns, &values));
  }
  return rows;
}

/// Collective. The two have one layout, block size and pattern, and their values differ by at most `share` of the
/// largest.
inline testing::AssertionResult same_entries(Mat found, Mat expected, double share = tolerance) {
  std::array<PetscInt, 4> sizes[2];
  PetscReal largest = 0;
  for (const int i : {0, 1}) {
    MUST(MatGetLocalSize(i == 0 ? found : expected, &sizes[i][0], &sizes[i][1]));
    MUST(MatGetBlockSizes(i == 0 ? found : expected, &sizes[i][2], &sizes[i][3]));
  }
  MUST(MatNorm(expected, NORM_FROBENIUS, &largest));
  const auto a = entries_of(found), b = entries_of(expected);
  const auto same_rows = [&](const auto &same) {
    return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                      [&](auto &x, auto &y) { return std::equal(x.begin(), x.end(), y.begin(), y.end(), same); });
  };
  int same[] = {sizes[0] == sizes[1], same_rows([](auto x, auto y) { return x.first == y.first; }),
                same_rows([&](auto x, auto y) { return PetscAbsScalar(x.second - y.second) <= share * largest; })};
  MPI_Allreduce(MPI_IN_PLACE, same, 3, MPI_INT, MPI_MIN, PETSC_COMM_WORLD);
  const char *const names[] = {"sizes", "patterns", "values"};
  for (const int i : {0, 1, 2}) {
    if (same[i] == 0) return testing::AssertionFailure() << "the " << names[i] << " differ";
  }
  return testing::AssertionSuccess();
}

}  // namespace nap::test
