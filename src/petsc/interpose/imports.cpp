// A few public functions compare a type's name and are called directly, not through a pointer of PETSc's. The only
// pointer on the way is the caller's own import slot, so that is what we wrap.
#include <petsc/private/sfimpl.h>

#include "petsc/interpose/hooks.hpp"
#include "petsc/interpose/import_slots.hpp"
#include "petsc/interpose/interpose.hpp"
#include "petsc/mat/type/name.hpp"

namespace nap {
namespace {

template <class Function>
void *with_first_matrix_disguised(Function function) {
  wrap(function, [](auto original, Mat A, auto... others) {
    const Disguise disguise(A);
    return original(A, others...);
  });
  return reinterpret_cast<void *>(function);
}

#if defined(PETSC_HAVE_MUMPS)
PetscErrorCode get_inverse_transpose(Mat factor, Mat right_sides) {
  const Disguise disguise(right_sides);
  return MatMumpsGetInverseTranspose(factor, right_sides);
}
#endif

/// VecScatterRemap edits the indices of the basic type, so the scatter gets that type first.
PetscErrorCode remap(VecScatter scatter, PetscInt *to, PetscInt *from) {
  PetscBool ours = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(as_object(scatter), PETSCSFNAP, &ours));
  if (ours) PetscCall(PetscSFSetType(scatter, PETSCSFBASIC));
  if (ours) PetscCall(PetscSFSetUp(scatter));
  PetscCall(VecScatterRemap(scatter, to, from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode wrap_imported_functions() {
  if (!has_new_libraries()) return PETSC_SUCCESS;
  redirect_imports({{"MatAIJGetLocalMat", with_first_matrix_disguised(&MatAIJGetLocalMat)},
                    {"MatMPIAIJGetLocalMatCondensed", with_first_matrix_disguised(&MatMPIAIJGetLocalMatCondensed)},
                    {"VecScatterRemap", reinterpret_cast<void *>(&remap)}},
                   Importers::petsc_and_users);
#if defined(PETSC_HAVE_MUMPS)
  redirect_imports({{"MatMumpsGetInverseTranspose", reinterpret_cast<void *>(&get_inverse_transpose)}},
                   Importers::petsc_and_users);
#endif
  return PETSC_SUCCESS;
}

}  // namespace nap
