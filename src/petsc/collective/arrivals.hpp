// Before PETSc 3.21, the HEM coarsener sends requests, makes a sum, and then looks just once for the requests of
// others. It hangs if one is still under way, which is rare after MPI's sum and likely after ours.
#pragma once

#include <vector>

#include "petsc/core/compat.hpp"

namespace nap {

/// While one exists, PETSc's sums of one integer on its communicator wait for the messages that were sent before.
class AwaitedArrivals {
 public:
  explicit AwaitedArrivals(MPI_Comm comm);
  ~AwaitedArrivals();
  AwaitedArrivals(const AwaitedArrivals &) = delete;
  AwaitedArrivals &operator=(const AwaitedArrivals &) = delete;

  /// May throw.
  static void note_message(MPI_Comm comm, int receiver);
  /// Collective. Does nothing unless one exists for `comm`.
  static PetscErrorCode await(MPI_Comm comm);

 private:
  static inline AwaitedArrivals *running_ = nullptr;
  AwaitedArrivals *outer_;
  MPI_Comm comm_;
  std::vector<PetscMPIInt> receivers_;
};

}  // namespace nap
