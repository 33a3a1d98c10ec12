#pragma once

#include <petscsf.h>

#include "petsc/exchange/object_exchange.hpp"

namespace nap {

/// The communication of one product: by the transfer's channel, or by PETSc's scatter if it has none.
/// Forward it sets the ghosts; transposed it adds their values to the owners'.
class GhostUpdate {
 public:
  GhostUpdate(Transfer &transfer, PetscSF scatter, bool transposed)
      : transfer_(transfer), channel_(transfer.channel()), scatter_(scatter), transposed_(transposed) {}

  Channel *channel() const { return channel_; }

  PetscErrorCode begin(const PetscScalar *source, PetscScalar *target) {
    source_ = source;
    target_ = target;
    if (channel_) {
      return ObjectExchange::begin(transfer_, source_array(source), {target},
                                   transposed_ ? Combine::add : Combine::replace);
    }
    return transposed_ ? PetscSFReduceBegin(scatter_, MPIU_SCALAR, source, target, MPIU_SUM)
                       : PetscSFBcastBegin(scatter_, MPIU_SCALAR, source, target, MPI_REPLACE);
  }

  PetscErrorCode start_sends() { return channel_ ? ObjectExchange::start_sends(transfer_) : PETSC_SUCCESS; }
  PetscErrorCode send_before_computing() {
    return channel_ ? without_exceptions(PETSC_COMM_SELF, [&] { channel_->send_before_computing(); }) : PETSC_SUCCESS;
  }

  /// Needs a channel.
  PetscErrorCode end_on_node() { return ObjectExchange::end_on_node(transfer_); }

  PetscErrorCode end() {
    if (channel_) return ObjectExchange::end(transfer_);
    return transposed_ ? PetscSFReduceEnd(scatter_, MPIU_SCALAR, source_, target_, MPIU_SUM)
                       : PetscSFBcastEnd(scatter_, MPIU_SCALAR, source_, target_, MPI_REPLACE);
  }

 private:
  Transfer &transfer_;
  Channel *channel_;
  PetscSF scatter_;
  bool transposed_;
  const PetscScalar *source_ = nullptr;
  PetscScalar *target_ = nullptr;
};

}  // namespace nap
