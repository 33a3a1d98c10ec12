#include <petsc/private/sfimpl.h>

#include <utility>

#include "petsc/interpose/hooks.hpp"
#include "petsc/interpose/interpose.hpp"

namespace nap {
namespace {

ScatterCapture *innermost = nullptr;

}  // namespace

ScatterCapture::ScatterCapture(Mat A, bool bypassed)
    : comm_(comm_of(A)), bypassed_(bypassed), outer_(std::exchange(innermost, this)) {}

ScatterCapture::~ScatterCapture() { innermost = outer_; }

bool ScatterCapture::is_bypassed(PetscSF sf) {
  return innermost && innermost->bypassed_ && innermost->comm_ == comm_of(sf);
}

PetscErrorCode wrap_basic_star_forest() {
  PetscFunctionBegin;
  PetscCall(PetscSFInitializePackage());
  PetscCall(adjust_type<PetscSF>(&PetscSFList, PETSCSFBASIC, [](PetscSF made) {
    // The scatter is the last forest that an assembly sets up.
    follow_with(made->ops->SetUp, [](PetscSF sf) -> PetscErrorCode {
      return innermost && innermost->comm_ == comm_of(sf) ? innermost->scatter_.share(sf) : PETSC_SUCCESS;
    });
    return PETSC_SUCCESS;
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
