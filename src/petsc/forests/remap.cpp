// VecScatterRemap edits the indices of the basic type, so a scatter of ours gets that type first.
#include <petscnap.h>
#include <petscsf.h>

#include "petsc/core/object.hpp"
#include "petsc/forests/type.hpp"
#include "petsc/hooks/imports.hpp"

namespace nap {

PetscErrorCode hook_scatter_remap() {
  static LoadedLibraries libraries;
  const auto remap = [](auto stock, VecScatter scatter, PetscInt *to, PetscInt *from) -> PetscErrorCode {
    const bool ours = scatter && has_type(scatter, PETSCSFNAP);

    PetscFunctionBegin;
    if (ours) PetscCall(PetscSFSetType(scatter, PETSCSFBASIC));
    if (ours) PetscCall(PetscSFSetUp(scatter));
    PetscCall(stock(scatter, to, from));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  if (libraries.have_changed())
    redirect_imports({wrapped_import<decltype(VecScatterRemap)>("VecScatterRemap", remap)}, Importers::petsc_and_users);
  return PETSC_SUCCESS;
}

}  // namespace nap
