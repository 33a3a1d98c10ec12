// Changing between the names `mpiaij` and `mpiaijnap`.
#pragma once

#include "petsc/mat/type/type.hpp"

namespace nap {

/// Frees no string, because the program may hold the result of MatGetType.
PetscErrorCode rename(Mat A, MatType name);

/// While it lives, a MATMPIAIJNAP has the name `mpiaij`. Other matrices, and null, are left alone.
class Disguise {
 public:
  explicit Disguise(Mat A) : matrix_(A && has_type(A, MATMPIAIJNAP) ? A : nullptr) {
    if (matrix_) (void)rename(matrix_, MATMPIAIJ);
  }
  Disguise(const Disguise &) = delete;
  Disguise &operator=(const Disguise &) = delete;
  ~Disguise() {
    if (matrix_ && has_type(matrix_, MATMPIAIJ) && is_node_aware(matrix_)) (void)rename(matrix_, MATMPIAIJNAP);
  }

 private:
  Mat matrix_;
};

}  // namespace nap
