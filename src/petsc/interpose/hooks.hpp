// Putting our own code round one of PETSc's functions, where PETSc calls it through a pointer.
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

/// Makes `operation` call `wrapper(original, arguments...)`. `wrapper` is a lambda that captures nothing. Its type
/// remembers the first function that it met, and leaves any other alone.
template <class Wrapper, class... Arguments>
void wrap(PetscErrorCode (*&operation)(Arguments...), Wrapper wrapper) {
  static const Wrapper kept = wrapper;
  static PetscErrorCode (*original)(Arguments...) = nullptr;
  if (!original) original = operation;
  if (operation && operation == original) {
    operation = [](Arguments... arguments) -> PetscErrorCode { return kept(original, arguments...); };
  }
}

/// The same, with `after(arguments...)` following the original.
template <class After, class... Arguments>
void follow_with(PetscErrorCode (*&operation)(Arguments...), After after) {
  wrap(operation, [after](auto original, Arguments... arguments) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCall(original(arguments...));
    PetscCall(after(arguments...));
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

/// Registers the type again, with a constructor that runs the lambda `adjust` on what the original made.
template <class Object, class Adjust>
PetscErrorCode adjust_type(PetscFunctionList *list, const char *name, Adjust adjust) {
  PetscErrorCode (*create)(Object) = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscFunctionListFind(*list, name, &create));
  follow_with(create, [adjust](Object object) {
    adjust(object);
    return PETSC_SUCCESS;
  });
  if (create) PetscCall(PetscFunctionListAdd(list, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
