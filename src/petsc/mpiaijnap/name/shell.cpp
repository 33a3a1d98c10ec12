// A matrix-free operator has no entries, so -mat_type with one of our types must not reach it.
#include "petsc/hooks/imports.hpp"
#include "petsc/mpiaijnap/name/name.hpp"

namespace nap {
namespace {

/// Null unless the option with this prefix names one of our types.
PetscErrorCode find_our_type(PetscOptions database, const char *prefix, const char **type) {
  const char *text = nullptr;
  PetscBool given = PETSC_FALSE;

  PetscFunctionBegin;
  *type = nullptr;
  PetscCall(PetscOptionsFindPair(database, prefix, "-mat_type", &text, &given));
  for (const char *name : {MATAIJNAP, MATMPIAIJNAP}) {
    if (text && std::strcmp(text, name) == 0) *type = name;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode set_from_options_without_type(PetscErrorCode (*stock)(Mat), Mat A) {
  const char *type = nullptr;
  bool matrix_free = false;
  char option[256];

  PetscFunctionBegin;
  if (A && as_object(A)->classid == MAT_CLASSID) PetscCall(is_shell(A, &matrix_free));
  if (matrix_free) PetscCall(find_our_type(as_object(A)->options, as_object(A)->prefix, &type));
  if (!type) PetscFunctionReturn(stock(A));
  PetscOptions database = as_object(A)->options;
  PetscCall(PetscSNPrintf(option, sizeof option, "-%smat_type", as_object(A)->prefix ? as_object(A)->prefix : ""));
  PetscCall(PetscOptionsClearValue(database, option));
  const PetscErrorCode error = stock(A);
  PetscCall(PetscOptionsSetValue(database, option, type));
  // Reading it marks it as used again, for -options_left.
  PetscCall(find_our_type(database, as_object(A)->prefix, &type));
  PetscFunctionReturn(error);
}

/// For a PETSc whose own calls of MatSetFromOptions cannot be redirected. All shells share this copy of the options.
PetscOptions without_type = nullptr;

PetscErrorCode give_options_without_type(Mat shell) {
  const char *type = nullptr;
  char *all = nullptr;

  PetscFunctionBegin;
  if (!as_object(shell)->options) PetscCall(find_our_type(nullptr, nullptr, &type));
  if (!type) PetscFunctionReturn(PETSC_SUCCESS);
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

PetscErrorCode follow_new_shell(Mat shell) {
  static LoadedLibraries libraries;
  static int slots_in_petsc = 0;
  if (libraries.have_changed()) {
    const auto wrapper = [](auto stock, Mat A) { return set_from_options_without_type(stock, A); };
    slots_in_petsc = redirect_imports({wrapped_import<decltype(MatSetFromOptions)>("MatSetFromOptions", wrapper)},
                                      Importers::petsc_and_users);
  }
  return slots_in_petsc > 0 ? PETSC_SUCCESS : give_options_without_type(shell);
}

}  // namespace

PetscErrorCode is_shell(Mat A, bool *answer) {
  PetscErrorCode (*set_operation)() = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction(as_object(A), "MatShellSetOperation_C", &set_operation));
  *answer = set_operation != nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_shells() {
  return adjust_type<Mat>(&MatList, MATSHELL, [](Mat shell) { return follow_new_shell(shell); });
}

}  // namespace nap
