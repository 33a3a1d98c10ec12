// Whether a sequential matrix gets our sweeps.
#pragma once

#include "comm/policy/investment.hpp"
#include "kernel/simd/lanes.hpp"
#include "petsc/block/settings.hpp"
#include "petsc/sweeps/feature.hpp"
#include "petsc/sweeps/options.hpp"

namespace nap {

struct SweepSettings {
  MatNAPSweeps sweeps = MAT_NAP_SWEEPS_PETSC;
  bool is_eager = false;
};

/// Local. Sets `refusal` for a matrix that we leave to PETSc, as we do one of another format.
inline PetscErrorCode get_sweep_settings(Mat block, SweepSettings *found, Refusal *refusal,
                                         Format format = Format::aij) {
  const Settings *settings = nullptr;
  BlockView a;

  PetscFunctionBegin;
  if (!sweeps_feature.is_on() || !is_plain(block, format) || !ScalarTraits<PetscScalar>::vectorised)
    PetscFunctionReturn(refuse(refusal, not_asked_for));
  PetscCall(get_view(block, &a));
  PetscCall(get_block_settings(block, sweeps_option, policy::is_worth_sweeping(block->rmap->n, a.value_count()),
                               &settings, refusal));
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  *found = {settings->as<MatNAPSweeps>(sweeps_option), settings->has(eager_option)};
  if (found->sweeps == MAT_NAP_SWEEPS_PETSC) *refusal = not_asked_for;
  else if (format == Format::baij && (a.block_size == 1 || a.block_size > largest_block))
    *refusal = "PETSc is as fast with blocks of that size";
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
