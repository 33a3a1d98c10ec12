// SOR on a sequential matrix.
#pragma once

#include "kernel/sweep/sweep.hpp"
#include "petsc/core/feature.hpp"

namespace nap {

/// The arguments of MatSOR.
struct SorCall {
  Vec b;
  PetscReal omega;
  MatSORType type;
  PetscReal shift;
  PetscInt its;
  PetscInt local_its;
  Vec x;

  bool is_usual() const {
    return (type & (SOR_SYMMETRIC_SWEEP | SOR_LOCAL_SYMMETRIC_SWEEP)) != 0 &&
           (type & (SOR_EISENSTAT | SOR_APPLY_UPPER | SOR_APPLY_LOWER)) == 0;
  }
  RelaxationSteps steps(bool counts_local_its = true) const {
    return {(type & (SOR_FORWARD_SWEEP | SOR_LOCAL_FORWARD_SWEEP)) != 0,
            (type & (SOR_BACKWARD_SWEEP | SOR_LOCAL_BACKWARD_SWEEP)) != 0, (type & SOR_ZERO_INITIAL_GUESS) != 0,
            std::int64_t{its} * (counts_local_its ? local_its : 1)};
  }
  /// Null if x is not read.
  Vec guess() const { return (type & SOR_ZERO_INITIAL_GUESS) != 0 ? nullptr : x; }
};

inline const Refusal unusual_sweep = "it is an unusual kind of sweep, such as Eisenstat's";

/// Marks a matrix that may list its inodes although it does not use them: the program has switched them off, or could
/// have done so before we were watching. PETSc offers no way to ask, and its SOR depends on the answer.
struct InodesInDoubt {
  static constexpr const char *key = "NAPInodesInDoubt";
};
PetscErrorCode doubt_inodes(Mat block, bool in_doubt);

/// Does the sweeps if we can. PETSc keeps the rest, and so reports all failures itself.
PetscErrorCode try_sor(Mat block, const SorCall &call, Refusal *refusal);

/// Prints what the last sweeps on this rank's block used, if they were ours.
PetscErrorCode view_sor(Mat block, PetscViewer viewer);

}  // namespace nap
