// A few public functions compare a type's name and are called directly, not through a pointer of PETSc's. The only
// pointer on the way is the caller's own import slot, so that is what we wrap.
#include "petsc/hooks/imports.hpp"
#include "petsc/mat/name/name.hpp"

namespace nap {
namespace {

template <class Function>
Redirection with_first_matrix_disguised(const char *name) {
  return wrapped_import<Function>(name, [](auto stock, Mat A, auto... others) {
    const Disguise disguise(A);
    return stock(A, others...);
  });
}

}  // namespace

PetscErrorCode hook_imported_name_checks() {
  static LoadedLibraries libraries;
  const auto with_second_disguised = [](auto stock, Mat factor, Mat right_sides) {
    const Disguise disguise(right_sides);
    return stock(factor, right_sides);
  };
  if (!libraries.have_changed()) return PETSC_SUCCESS;
  redirect_imports(
      {with_first_matrix_disguised<decltype(MatAIJGetLocalMat)>("MatAIJGetLocalMat"),
       with_first_matrix_disguised<decltype(MatMPIAIJGetLocalMatCondensed)>("MatMPIAIJGetLocalMatCondensed"),
       wrapped_import<PetscErrorCode(Mat, Mat)>("MatMumpsGetInverseTranspose", with_second_disguised)},
      Importers::petsc_and_users);
  return PETSC_SUCCESS;
}

}  // namespace nap
