// -nap as a default for -sf_type.
#include <petsc/private/sfimpl.h>

#include "petsc/core/object.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/options/settings.hpp"
#include "petsc/sf/scatter_capture.hpp"
#include "petsc/sf/type.hpp"

namespace nap {
namespace {

template <class OptionItems>
PetscErrorCode choose_type(PetscSF sf, OptionItems items) {
  std::int64_t everything = 0;
  PetscBool named = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(read_switch(as_object(sf)->options, Option::everything, &everything));
  if (everything == 0 || !is_on(Feature::forests) || !has_type(sf, PETSCSFBASIC)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsHasName(as_object(sf)->options, as_object(sf)->prefix, "-sf_type", &named));
  if (named) PetscFunctionReturn(PETSC_SUCCESS);
  if (ScatterCapture::is_bypassed(sf)) {
    Settings settings(Family::sf);
    PetscCall(settings.read(as_object(sf)->options, nullptr));
    if (settings.strategy() == MAT_NAP_STRATEGY_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscSFSetType(sf, PETSCSFNAP));
  if (has_type(sf, PETSCSFNAP)) PetscCall(sf->ops->SetFromOptions(sf, items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode hook_forest_options() {
  PetscFunctionBegin;
  PetscCall(PetscSFInitializePackage());
  PetscCall(adjust_type<PetscSF>(&PetscSFList, PETSCSFBASIC, [](PetscSF sf) {
    if (!sf->ops->SetFromOptions) sf->ops->SetFromOptions = choose_type;
    else follow_with(sf->ops->SetFromOptions, [](PetscSF same, auto items) { return choose_type(same, items); });
    return PETSC_SUCCESS;
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
