// Changing between the names `mpiaij` and `mpiaijnap`.
#pragma once

#include "petsc/core/loan.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {

/// Frees no string, because the program may hold the result of MatGetType.
PetscErrorCode rename(Mat A, MatType name);

/// Names `mpiaij` the operands of the public functions that compare names. Call again whenever a matrix gets our name.
PetscErrorCode hook_imported_name_checks();
/// Runs the algorithms that compare names while their matrices are named `mpiaij`.
PetscErrorCode hook_exact_name_checks();
/// Keeps -mat_type with one of our types away from matrix-free operators.
PetscErrorCode hook_shells();

/// For an MAIJ interpolation PETSc names an algorithm itself, converts the matrix to MPIAIJ, and chooses again. That
/// name is not to be taken for the user's.
inline Right right_to_any_algorithm;

/// Whether it is a MATSHELL, or of a type that PETSc builds on one.
PetscErrorCode is_shell(Mat A, bool *answer);

/// While it lives, a MATMPIAIJNAP has the name `mpiaij`. Other matrices, and null, are left alone.
class NamedMpiaij {
 public:
  explicit NamedMpiaij(Mat A) : matrix_(A && has_type(A, MATMPIAIJNAP) ? A : nullptr) {
    if (matrix_) (void)rename(matrix_, MATMPIAIJ);
  }
  NamedMpiaij(const NamedMpiaij &) = delete;
  NamedMpiaij &operator=(const NamedMpiaij &) = delete;
  ~NamedMpiaij() {
    if (matrix_ && has_type(matrix_, MATMPIAIJ) && is_node_aware(matrix_)) (void)rename(matrix_, MATMPIAIJNAP);
  }

 private:
  Mat matrix_;
};

}  // namespace nap
