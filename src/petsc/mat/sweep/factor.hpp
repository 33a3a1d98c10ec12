// ILU and ICC of a claimed matrix, in a factor that PETSc has made and that keeps its type's name.
#pragma once

#include <petscmat.h>

namespace nap {

using GetFactor = PetscErrorCode (*)(Mat, MatFactorType, Mat *);

/// The matrix of the preconditioner that is being set up, unless the user has chosen how it is factored.
inline Mat matrix_that_we_may_factor = nullptr;

/// In place of PETSc's symbolic factorisation, which must follow unless it is `done`. `get_stock` makes PETSc's factor.
PetscErrorCode try_symbolic_factor(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo *info,
                                   GetFactor get_stock, bool *done);

/// From now on the program may do with the factor all that it could do with PETSc's, such as reading its arrays.
/// `A` is the matrix that was factored, and may have changed since. Does nothing to a factor that is not ours.
PetscErrorCode show_factor_to_program(Mat factor, Mat A);

/// Makes it PETSc's factor again, if it was ours.
PetscErrorCode give_factor_back(Mat factor);

}  // namespace nap
