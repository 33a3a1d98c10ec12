// Which sequential matrices get our sweeps: the diagonal block of a node-aware matrix and the submatrices cut from one,
// and under -nap all others. A claimed matrix gets our SOR (block_sor.hpp), and our ILU and ICC (factor.hpp).
#pragma once

#include <petscnap.h>

#include "petsc/core/object.hpp"

namespace nap {

struct Claim {
  static constexpr const char *key = "NAPSweepClaim";

  MatNAPSweeps sweeps = MAT_NAP_SWEEPS_AUTO;
  /// Whether it is left to PETSc only because it has too few entries.
  bool is_too_small = false;
};

/// Hooks SeqAIJ's constructor.
PetscErrorCode hook_sequential_matrices();
/// Hooks the making of its ILU and ICC factors.
PetscErrorCode hook_incomplete_factors();
/// Lets a SeqAIJ matrix use our SOR once it is claimed. It `is_new` if the program cannot have set its options since
/// its first assembly.
PetscErrorCode hook_sweeps_of(Mat block, bool is_new);

/// Local. Does nothing to a matrix that is not a `seqaij`.
PetscErrorCode claim_for_sweeps(Mat block, Claim claim, bool is_new = false);

/// Local. Gives the block's claim, if it has one, to the matrices that were cut from it.
PetscErrorCode pass_claim_on(Mat block, PetscInt count, const Mat *parts, bool are_new);

/// Local. For a matrix that we leave to PETSc, `claim->sweeps` is `petsc`.
PetscErrorCode find_claim(Mat block, Claim *claim);

}  // namespace nap
