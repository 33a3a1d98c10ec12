// -nap for the basic star forests that read their options.
#include <petsc/private/sfimpl.h>

#include "petsc/core/object.hpp"
#include "petsc/exchange/options.hpp"
#include "petsc/exchange/scatter_capture.hpp"
#include "petsc/forests/feature.hpp"
#include "petsc/forests/type.hpp"
#include "petsc/hooks/wrap.hpp"

namespace nap {
namespace {

template <class OptionItems>
PetscErrorCode extend_if_asked_for(PetscSF sf, OptionItems items) {
  bool everything = false;
  PetscBool named = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(read_flag(as_object(sf)->options, everything_option, &everything));
  // Our part of the set-up is collective, and reading options is not.
  if (!everything || !forests_feature.is_on() || !has_type(sf, PETSCSFBASIC) || sf->setupcalled ||
      sf->pattern != PETSCSF_PATTERN_GENERAL)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsHasName(as_object(sf)->options, as_object(sf)->prefix, "-sf_type", &named));
  if (named) PetscFunctionReturn(PETSC_SUCCESS);
  if (ScatterCapture::is_bypassed(sf)) {
    Settings settings(Family::sf);
    PetscCall(settings.read(as_object(sf)->options, nullptr));
    if (strategy_of(settings) == MAT_NAP_STRATEGY_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(extend_basic_forest(sf));
  PetscCall(sf->ops->SetFromOptions(sf, items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode hook_forest_options() {
  PetscFunctionBegin;
  PetscCall(PetscSFInitializePackage());
  PetscCall(adjust_type<PetscSF>(&PetscSFList, PETSCSFBASIC, [](PetscSF sf) {
    if (!sf->ops->SetFromOptions) sf->ops->SetFromOptions = extend_if_asked_for;
    else
      follow_with(sf->ops->SetFromOptions, [](PetscSF same, auto items) { return extend_if_asked_for(same, items); });
    return PETSC_SUCCESS;
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
