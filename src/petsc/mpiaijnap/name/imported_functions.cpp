// A few public functions compare a type's name and are called directly, not through a pointer of PETSc's. The only
// pointer on the way is the caller's own import slot, so that is what we wrap.
#include "petsc/hooks/imports.hpp"
#include "petsc/mpiaijnap/name/name.hpp"

namespace nap {
namespace {

template <class Function>
Redirection with_first_matrix_as_mpiaij(const char *name) {
  return wrapped_import<Function>(name, [](auto stock, Mat A, auto... others) {
    const NamedMpiaij name(A);
    return stock(A, others...);
  });
}

}  // namespace

PetscErrorCode hook_imported_name_checks() {
  static LoadedLibraries libraries;
  const auto with_second_as_mpiaij = [](auto stock, Mat factor, Mat right_sides) {
    const NamedMpiaij name(right_sides);
    return stock(factor, right_sides);
  };
  // A change from our name to a type whose constructor we do not wrap would look like one to `mpiaij`.
  const auto register_type = [](auto stock, auto... arguments) {
    const PetscErrorCode error = stock(arguments...);
    return error != PETSC_SUCCESS || !process.is_asked_for(by_matrices) ? error : hook_other_matrix_types();
  };
  if (!libraries.have_changed()) return PETSC_SUCCESS;
  redirect_imports(
      {with_first_matrix_as_mpiaij<decltype(MatAIJGetLocalMat)>("MatAIJGetLocalMat"),
       with_first_matrix_as_mpiaij<decltype(MatMPIAIJGetLocalMatCondensed)>("MatMPIAIJGetLocalMatCondensed"),
       wrapped_import<decltype(MatRegister)>("MatRegister", register_type),
       wrapped_import<PetscErrorCode(Mat, Mat)>("MatMumpsGetInverseTranspose", with_second_as_mpiaij)},
      Importers::petsc_and_users);
  return PETSC_SUCCESS;
}

}  // namespace nap
