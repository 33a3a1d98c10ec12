// A matrix-free operator has no entries, so -mat_type with one of our types must not reach it.
#include <petsc/private/matimpl.h>
#include <petscnap.h>

#include <cstring>

#include "petsc/interpose/hooks.hpp"
#include "petsc/interpose/interpose.hpp"

namespace nap {
namespace {

/// A copy of the program's options without -mat_type. All shells share it.
PetscOptions without_type = nullptr;

PetscErrorCode hide_our_types(Mat shell) {
  const char *type = nullptr;
  char *all = nullptr;
  PetscBool given = PETSC_FALSE;

  PetscFunctionBegin;
  if (as_object(shell)->options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsFindPair(nullptr, nullptr, "-mat_type", &type, &given));
  if (!type || (std::strcmp(type, MATAIJNAP) != 0 && std::strcmp(type, MATMPIAIJNAP) != 0)) {
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!without_type) {
    PetscCall(PetscOptionsCreate(&without_type));
    PetscCall(PetscRegisterFinalize([] { return PetscOptionsDestroy(&without_type); }));
  }
  PetscCall(PetscOptionsClear(without_type));
  PetscCall(PetscOptionsGetAll(nullptr, &all));
  PetscCall(PetscOptionsInsertString(without_type, all));
  PetscCall(PetscFree(all));
  PetscCall(PetscOptionsClearValue(without_type, "-mat_type"));
  PetscCall(PetscObjectSetOptions(as_object(shell), without_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode wrap_shell() {
  return adjust_type<Mat>(&MatList, MATSHELL, [](Mat shell) { return hide_our_types(shell); });
}

}  // namespace nap
