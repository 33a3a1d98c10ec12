// Every difference between the PETSc versions that we support.
#pragma once

#include <petsc/private/petscimpl.h>
#include <petscviewer.h>

#if PETSC_VERSION_LT(3, 18, 0)
#error "petscnap needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

namespace nap {

/// Makes the container delete its pointer, which is a T.
template <class T>
PetscErrorCode delete_with_container(PetscContainer container) {
#if PETSC_VERSION_LT(3, 23, 0)
  return PetscContainerSetUserDestroy(container, [](void *object) -> PetscErrorCode {
    delete static_cast<T *>(object);
    return PETSC_SUCCESS;
  });
#else
  return PetscContainerSetCtxDestroy(container, [](auto address) -> PetscErrorCode {
    delete *reinterpret_cast<T **>(address);
    return PETSC_SUCCESS;
  });
#endif
}

/// The viewer that an option asks for, or null. Pass it to `release_viewer` afterwards.
inline PetscErrorCode viewer_from_option(PetscObject object, const char *prefix, const char *name,
                                         PetscViewer *viewer) {
  *viewer = nullptr;
#if PETSC_VERSION_LT(3, 22, 0)
  return PetscOptionsGetViewer(PetscObjectComm(object), object->options, prefix, name, viewer, nullptr, nullptr);
#else
  return PetscOptionsCreateViewer(PetscObjectComm(object), object->options, prefix, name, viewer, nullptr, nullptr);
#endif
}

inline PetscErrorCode release_viewer(PetscViewer *viewer) {
#if PETSC_VERSION_GE(3, 21, 0) && PETSC_VERSION_LT(3, 22, 0)
  return PetscOptionsRestoreViewer(viewer);
#else
  return PetscViewerDestroy(viewer);
#endif
}

/// Adds to the message totals of -log_view, which see only MPI calls that were compiled with PETSc's headers.
inline void log_messages([[maybe_unused]] double sends, [[maybe_unused]] double sent_bytes,
                         [[maybe_unused]] double receives, [[maybe_unused]] double received_bytes) {
#if defined(PETSC_USE_LOG) && PETSC_VERSION_LT(3, 19, 0)
  petsc_isend_ct += sends;
  petsc_isend_len += sent_bytes;
  petsc_irecv_ct += receives;
  petsc_irecv_len += received_bytes;
#elif defined(PETSC_USE_LOG)
  (void)PetscAddLogDouble(&petsc_isend_ct, &petsc_isend_ct_th, sends);
  (void)PetscAddLogDouble(&petsc_isend_len, &petsc_isend_len_th, sent_bytes);
  (void)PetscAddLogDouble(&petsc_irecv_ct, &petsc_irecv_ct_th, receives);
  (void)PetscAddLogDouble(&petsc_irecv_len, &petsc_irecv_len_th, received_bytes);
#endif
}

}  // namespace nap
