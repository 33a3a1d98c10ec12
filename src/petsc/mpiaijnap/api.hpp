// For the functions of petscnap.h that set and get one option of a matrix.
#pragma once

#include "petsc/core/options.hpp"

namespace nap {

/// Logically collective. Does nothing to a matrix that is not node-aware.
PetscErrorCode set_option(Mat A, const Option &option, std::int64_t value);

/// The value that the next operation would see. The matrix must be node-aware.
PetscErrorCode get_option_number(Mat A, const Option &option, std::int64_t *number);

template <class Value>
PetscErrorCode get_option(Mat A, const Option &option, Value *value) {
  std::int64_t number = 0;
  const PetscErrorCode error = get_option_number(A, option, &number);
  if (error == PETSC_SUCCESS) *value = static_cast<Value>(number);
  return error;
}

}  // namespace nap
