#include "petsc/load/linking.hpp"

#include "petsc/hooks/imports.hpp"

namespace nap {
namespace {

PetscErrorCode (*after_initialize)() = nullptr;

template <class Function>
Redirection followed(const char *name) {
  return wrapped_import<Function>(name, [](auto stock, auto... arguments) {
    const PetscErrorCode error = stock(arguments...);
    return error != PETSC_SUCCESS ? error : after_initialize();
  });
}

}  // namespace

void follow_petsc_initialize(PetscErrorCode (*after)()) {
  if (PetscGlobalSize > 0) return;
  after_initialize = after;
  redirect_imports({followed<decltype(PetscInitialize)>("PetscInitialize"),
                    followed<decltype(PetscInitializeNoPointers)>("PetscInitializeNoPointers"),
                    followed<decltype(PetscInitializeNoArguments)>("PetscInitializeNoArguments")},
                   Importers::petsc_and_users);
}

}  // namespace nap
