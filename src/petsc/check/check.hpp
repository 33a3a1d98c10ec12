// -nap_check: each feature also runs PETSc's own code on the same operands, and compares the results with these.
//
//     if (must_check()) PetscCall(run_both(z, stock, ours, &expected, &found));
//     PetscCall(expect_close({matrices_feature, "MatMult", as_object(A)}, found, expected, scale_of_entry));
//
// A comparison is local, so checking adds no waiting. The rank that sees a difference raises the error.
#pragma once

#include <petscmat.h>

#include <cmath>
#include <limits>
#include <vector>

#include "petsc/core/feature.hpp"
#include "petsc/core/object.hpp"
#include "petsc/core/statistics.hpp"

namespace nap {

inline Counter results_checked;

inline bool must_check() { return process.check && process.suspensions == 0; }

/// What an error names.
struct Checked {
  const Feature &feature;
  const char *operation;
  PetscObject object;
};

using Values = std::vector<PetscScalar>;

/// What reordering a sum may change, as a share of the sum of its terms' magnitudes: 1.6e-10 in double precision.
PetscReal rounding_of_sums();
/// What a sweep or a triangular solve may change, as a share of its result, because it magnifies rounding.
PetscReal rounding_of_solves(PetscReal sensitivity);

PetscReal largest_finite(const Values &values);

/// Raises the error of -nap_check. `where` names the entry.
PetscErrorCode report_difference(const Checked &what, const char *where, PetscScalar found, PetscScalar expected);

/// Where PETSc's own result or the allowance is not finite, the order of the arithmetic decides, and any result passes.
bool is_close(PetscScalar found, PetscScalar expected, PetscReal allowed);

/// `allowed(i)` is the largest difference that rounding explains in entry i.
template <class Allowed>
PetscErrorCode expect_close(const Checked &what, const Values &found, const Values &expected, Allowed allowed) {
  PetscFunctionBegin;
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (is_close(found[i], expected[i], allowed(i))) continue;
    char where[48];
    std::snprintf(where, sizeof where, "local entry %zu", i);
    PetscCall(report_difference(what, where, found[i], expected[i]));
  }
  ++results_checked;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// For results that are exact.
PetscErrorCode expect_same_bytes(const Checked &what, const void *found, const void *expected, std::size_t bytes);

/// This rank's entries of a vector, or of a dense matrix column by column. A null vector has none.
PetscErrorCode read_values(Vec v, Values *values);
PetscErrorCode read_values(Mat dense, Values *values);
PetscErrorCode write_values(Vec v, const Values &values);
PetscErrorCode write_values(Mat dense, const Values &values);

/// Runs `work` with every feature off, and without a trace in -log_view's flops.
template <class Work>
PetscErrorCode by_petsc(Work work) {
  const PetscsOwnCode stock;
  const UncountedFlops uncounted;
  return work();
}

/// Runs `stock` and then `ours`, which both write `result`, from the same start. `result` keeps what `ours` wrote.
template <class Result, class Stock, class Ours>
PetscErrorCode run_both(Result result, Stock stock, Ours ours, Values *found, Values *expected) {
  PetscFunctionBegin;
  PetscCall(read_values(result, found));
  PetscCall(by_petsc(stock));
  PetscCall(read_values(result, expected));
  PetscCall(write_values(result, *found));
  PetscCall(ours());
  PetscCall(read_values(result, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Runs `ours`, a sweep or a solve that writes x. Under -nap_check, compares it with `stock`.
/// `start` is null, or a vector whose size the result may lose by cancellation. `sensitivity` is a condition number.
template <class Stock, class Ours>
PetscErrorCode checked_solve(const Checked &what, Vec x, Vec start, Stock stock, Ours ours, PetscReal sensitivity = 0) {
  Values before, found, expected;

  PetscFunctionBegin;
  if (!must_check()) PetscFunctionReturn(ours());
  PetscCall(read_values(start, &before));
  PetscCall(run_both(x, stock, ours, &found, &expected));
  const PetscReal allowed =
      rounding_of_solves(sensitivity) * std::max(largest_finite(before), largest_finite(expected));
  PetscCall(expect_close(what, found, expected, [&](std::size_t) { return allowed; }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Compares this rank's rows of two sparse matrices. An entry that only one has must be zero, unless `same_pattern`
/// rules that out too.
PetscErrorCode expect_same_rows(const Checked &what, Mat found, Mat expected, PetscReal allowed, bool same_pattern);

}  // namespace nap
