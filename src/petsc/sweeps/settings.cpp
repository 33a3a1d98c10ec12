#include "petsc/sweeps/settings.hpp"

#include "comm/policy/investment.hpp"
#include "kernel/simd/lanes.hpp"
#include "petsc/block/record.hpp"

namespace nap {
namespace {

/// Leaves `found` as it is unless -nap is set.
PetscErrorCode take_settings_from_options(Mat block, SweepSettings *found) {
  bool everything = false;

  PetscFunctionBegin;
  PetscCall(read_flag(as_object(block)->options, everything_option, &everything));
  if (!everything) PetscFunctionReturn(PETSC_SUCCESS);
  Settings settings(Family::mat);
  PetscCall(settings.read_defaults(as_object(block)->options));
  if (as_object(block)->prefix) PetscCall(settings.read(as_object(block)->options, as_object(block)->prefix));
  PetscCall(settings.check_locally());
  PetscCall(set_sweep_settings(block, *found = SweepSettings::from(settings)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode set_sweep_settings(Mat block, SweepSettings settings, bool is_new) {
  SweepSettings *kept = nullptr;

  PetscFunctionBegin;
  if (sweeps_feature.is_left_out || !block || !has_type(block, MATSEQAIJ)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(find_attached(as_object(block), &kept));
  if (!kept) PetscCall(attach_new(as_object(block), &kept));
  *kept = settings;
  PetscCall(hook_sweeps_of(block, is_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode inherit_sweep_settings(Mat block, PetscInt count, const Mat *parts, bool are_new) {
  SweepSettings *kept = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(block), &kept));
  for (PetscInt i = 0; i < count && kept; ++i) PetscCall(set_sweep_settings(parts[i], *kept, are_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode get_sweep_settings(Mat block, SweepSettings *settings, Refusal *refusal) {
  SweepSettings *kept = nullptr;
  BlockView view;

  PetscFunctionBegin;
  *settings = {};
  if (!sweeps_feature.is_on() || !is_plain(block) || !ScalarTraits<PetscScalar>::vectorised)
    PetscFunctionReturn(refuse(refusal, not_asked_for));
  PetscCall(find_attached(as_object(block), &kept));
  if (kept) *settings = *kept;
  else PetscCall(take_settings_from_options(block, settings));
  if (settings->sweeps == MAT_NAP_SWEEPS_PETSC) *refusal = not_asked_for;
  if (settings->sweeps != MAT_NAP_SWEEPS_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(get_view(block, &view));
  if (!policy::is_worth_sweeping(view.pattern.rows, view.pattern.entries())) *refusal = too_small_to_sweep;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
