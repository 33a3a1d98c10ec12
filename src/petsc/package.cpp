// Loading and unloading.
#include <cstdint>

#include "petsc/core/events.hpp"
#include "petsc/core/reductions.hpp"
#include "petsc/core/settings.hpp"
#include "petsc/interpose/interpose.hpp"
#include "petsc/sf/type.hpp"
#include "petsc/summary.hpp"

namespace {

bool initialized = false;

/// PETSc frees its duplicate of a communicator with the last object on it, and we would lose what we know of the nodes.
MPI_Comm held_world = MPI_COMM_NULL;

PetscErrorCode finalize_package() {
  PetscFunctionBegin;
  initialized = false;
  PetscCall(nap::forget_communicators());
  if (held_world != MPI_COMM_NULL) PetscCall(PetscCommDestroy(&held_world));
  held_world = MPI_COMM_NULL;
  PetscCall(nap::print_summary());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Uses only calls whose arguments do not depend on how PETSc was configured.
PetscErrorCode check_petsc_matches() {
  // Wide enough for either size of PetscInt.
  std::int64_t version[2] = {0, 0};
  PetscDataType scalar = PETSC_DATATYPE_UNKNOWN;
  std::int64_t found = 0;
  std::size_t index_bytes = 0;
  std::size_t scalar_bytes = 0;

  PetscErrorCode error = PetscGetVersionNumber(reinterpret_cast<PetscInt *>(&version[0]),
                                               reinterpret_cast<PetscInt *>(&version[1]), nullptr, nullptr);
  if (!error) error = PetscDataTypeFromString("scalar", &scalar, reinterpret_cast<PetscBool *>(&found));
  if (!error) error = PetscDataTypeGetSize(scalar, &scalar_bytes);
  if (!error) error = PetscDataTypeGetSize(PETSC_INT, &index_bytes);
  if (error) return error;
  if (version[0] == PETSC_VERSION_MAJOR && version[1] == PETSC_VERSION_MINOR && scalar == PETSC_SCALAR &&
      scalar_bytes == sizeof(PetscScalar) && index_bytes == sizeof(PetscInt)) {
    return PETSC_SUCCESS;
  }
  const auto kind = [](PetscDataType type) { return type == PETSC_COMPLEX ? "complex" : "real"; };
  return PetscError(
      PETSC_COMM_WORLD, __LINE__, "PetscNAPInitializePackage", __FILE__, PETSC_ERR_LIB, PETSC_ERROR_INITIAL,
      "petscnap was built for PETSc %d.%d with %zu-byte %s scalars and %zu-bit indices, but this program "
      "uses PETSc %d.%d with %zu-byte %s scalars and %zu-bit indices. Build petscnap with this PETSc.",
      PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, sizeof(PetscScalar), kind(PETSC_SCALAR), 8 * sizeof(PetscInt),
      static_cast<int>(version[0]), static_cast<int>(version[1]), scalar_bytes, kind(scalar), 8 * index_bytes);
}

}  // namespace

PetscErrorCode PetscNAPInitializePackage() {
  if (initialized) return PETSC_SUCCESS;
  if (const PetscErrorCode error = check_petsc_matches()) return error;

  PetscFunctionBegin;
  initialized = true;
  PetscCall(nap::Settings::remember_options());
  PetscCall(nap::start_summary());
  PetscCall(nap::interpose_all());
  PetscCall(nap::register_sf_type());
  PetscCall(nap::register_events(MAT_CLASSID));
  PetscCall(nap::print_help());
  PetscCall(PetscRegisterFinalize(finalize_package));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// What -dll_append calls, on all ranks, during PetscInitialize.
PETSCNAP_EXTERN PetscErrorCode PetscDLLibraryRegister_petscnap() {
  if (const PetscErrorCode error = PetscNAPInitializePackage()) return error;

  PetscFunctionBegin;
  // A rank without -nap_replace_mpiaij would never reach a later check.
  nap::Settings settings(nap::Family::mat);
  nap::Verdict verdict;
  PetscCall(settings.read_program_options(nullptr));
  PetscCall(settings.compare(PETSC_COMM_WORLD, &verdict));
  PetscCall(verdict.raise(PETSC_COMM_WORLD));
  PetscCall(nap::check_summary_file());
  if (held_world == MPI_COMM_NULL) PetscCall(PetscCommDuplicate(PETSC_COMM_WORLD, &held_world, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}
