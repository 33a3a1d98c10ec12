#include "petsc/collective/arrivals.hpp"

#include <algorithm>
#include <utility>

namespace nap {

AwaitedArrivals::AwaitedArrivals(MPI_Comm comm) : outer_(std::exchange(running_, this)), comm_(comm) {}

AwaitedArrivals::~AwaitedArrivals() { running_ = outer_; }

void AwaitedArrivals::note_message(MPI_Comm comm, int receiver) {
  if (!running_ || running_->comm_ != comm) return;
  std::vector<PetscMPIInt> &receivers = running_->receivers_;
  if (std::find(receivers.begin(), receivers.end(), receiver) == receivers.end()) receivers.push_back(receiver);
}

/// PETSc's own handshake sends each receiver one more message, which MPI does not let overtake the others.
PetscErrorCode AwaitedArrivals::await(MPI_Comm comm) {
  PetscMPIInt count = 0, *senders = nullptr, *received = nullptr;

  PetscFunctionBegin;
  if (!running_ || running_->comm_ != comm) PetscFunctionReturn(PETSC_SUCCESS);
  const std::vector<PetscMPIInt> receivers = std::exchange(running_->receivers_, {});
  const AwaitedArrivals paused(MPI_COMM_NULL);
  PetscCall(PetscCommBuildTwoSided(comm, 1, MPI_INT, static_cast<PetscMPIInt>(receivers.size()), receivers.data(),
                                   receivers.data(), &count, &senders, &received));
  PetscCall(PetscFree(senders));
  PetscCall(PetscFree(received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
