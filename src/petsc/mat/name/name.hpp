// Changing between the names `mpiaij` and `mpiaijnap`.
#pragma once

#include "petsc/mat/type/type.hpp"

namespace nap {

/// Frees no string, because the program may hold the result of MatGetType.
PetscErrorCode rename(Mat A, MatType name);

/// Disguises the operands of the public functions that compare names. Call again whenever a matrix gets our name.
PetscErrorCode hook_imported_name_checks();
/// Keeps -mat_type with one of our types away from matrix-free operators.
PetscErrorCode hook_shells();

/// Whether it is a MATSHELL, or of a type that PETSc builds on one.
PetscErrorCode is_shell(Mat A, bool *answer);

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
