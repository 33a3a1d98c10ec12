// The sparse handshake: each rank sends a few bytes to some others, who do not know of them.
#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

/// The arguments of PetscCommBuildTwoSided.
struct Handshake {
  MPI_Comm comm;
  PetscMPIInt count;
  MPI_Datatype type;
  PetscMPIInt receiver_count;
  const PetscMPIInt *receivers;
  const void *sent;
  PetscMPIInt *sender_count;
  PetscMPIInt **senders;
  /// The address of a pointer.
  void *received;

  std::byte *&received_bytes() const { return *static_cast<std::byte **>(received); }
};

/// Collective. Makes the handshake node-aware where it can, and lists the senders in ascending order.
/// Afterwards `done` is the same on all ranks.
PetscErrorCode try_handshake(const Handshake &call, bool *done);

/// Local. Puts the outcome of a handshake of PETSc's in that order.
PetscErrorCode sort_by_sender(const Handshake &call);

}  // namespace nap
