#include "petsc/exchange/scatter_capture.hpp"

#include <petsc/private/sfimpl.h>
#include <petscnap.h>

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

PetscErrorCode ScatterCapture::set_up_scatter(PetscSF *scatter) const {
  PetscSF sf = scatter_;

  PetscFunctionBegin;
  const bool is_readable = sf && sf->vscat.bs == 1 && (has_type(sf, PETSCSFBASIC) || has_type(sf, PETSCSFNAP));
  *scatter = is_readable ? sf : nullptr;
  // Older PETSc leaves this to the first product.
  if (is_readable) PetscCall(PetscSFSetUp(sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScatterCapture::hook_basic_forests() {
  PetscFunctionBegin;
  PetscCall(PetscSFInitializePackage());
  PetscCall(adjust_type<PetscSF>(&PetscSFList, PETSCSFBASIC, [](PetscSF made) {
    // The scatter is the last forest that an assembly makes.
    const bool is_caught = current_capture && current_capture->comm_ == comm_of(made);
    return is_caught ? current_capture->scatter_.share(made) : PETSC_SUCCESS;
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
