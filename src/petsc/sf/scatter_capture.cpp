#include "petsc/sf/scatter_capture.hpp"

#include <petsc/private/sfimpl.h>

#include <utility>

#include "petsc/hooks/wrap.hpp"

namespace nap {
namespace {

ScatterCapture *current_capture = nullptr;

}  // namespace

ScatterCapture::ScatterCapture(MPI_Comm comm, bool bypassed)
    : comm_(comm), bypassed_(bypassed), outer_(std::exchange(current_capture, this)) {}

ScatterCapture::~ScatterCapture() { current_capture = outer_; }

bool ScatterCapture::is_bypassed(PetscSF sf) {
  return current_capture && current_capture->bypassed_ && current_capture->comm_ == comm_of(sf);
}

PetscErrorCode ScatterCapture::hook_basic_forests() {
  PetscFunctionBegin;
  PetscCall(PetscSFInitializePackage());
  PetscCall(adjust_type<PetscSF>(&PetscSFList, PETSCSFBASIC, [](PetscSF made) {
    // The scatter is the last forest that an assembly sets up.
    follow_with(made->ops->SetUp, [](PetscSF sf) -> PetscErrorCode {
      return current_capture && current_capture->comm_ == comm_of(sf) ? current_capture->scatter_.share(sf)
                                                                      : PETSC_SUCCESS;
    });
    return PETSC_SUCCESS;
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
