// Which sequential matrices get our sweeps: the diagonal block of a node-aware matrix and the submatrices cut from one,
// and under -nap all others.
#pragma once

#include "petsc/core/object.hpp"
#include "petsc/sweeps/feature.hpp"
#include "petsc/sweeps/options.hpp"

namespace nap {

/// What is composed with such a matrix.
struct SweepSettings {
  static constexpr const char *key = "NAPSweepSettings";

  static SweepSettings from(const Settings &settings) {
    return {settings.has_bad_value() ? MAT_NAP_SWEEPS_PETSC : settings.as<MatNAPSweeps>(sweeps_option),
            settings.has(eager_option)};
  }

  MatNAPSweeps sweeps = MAT_NAP_SWEEPS_PETSC;
  bool is_eager = false;
};

inline const Refusal too_small_to_sweep = "the block is too small, or too nearly tridiagonal, to gain";

/// Hooks SeqAIJ's constructor.
PetscErrorCode hook_sequential_matrices();
/// Hooks the making of its ILU and ICC factors.
PetscErrorCode hook_incomplete_factors();
/// Lets a SeqAIJ matrix use our SOR once it has settings. It `is_new` if the program cannot have set its options since
/// its first assembly.
PetscErrorCode hook_sweeps_of(Mat block, bool is_new);

/// Local. Does nothing to a matrix that is not a `seqaij`.
PetscErrorCode set_sweep_settings(Mat block, SweepSettings settings, bool is_new = false);

/// Local. Gives the block's settings, if it has any, to the matrices that were cut from it.
PetscErrorCode inherit_sweep_settings(Mat block, PetscInt count, const Mat *parts, bool are_new);

/// Local. Sets `refusal` for a matrix that we leave to PETSc.
PetscErrorCode get_sweep_settings(Mat block, SweepSettings *settings, Refusal *refusal);

}  // namespace nap
