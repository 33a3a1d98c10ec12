// ILU and ICC of a sequential matrix, in a factor that PETSc has made and that keeps its type's name.
#pragma once

#include "petsc/core/feature.hpp"
#include "petsc/core/loan.hpp"

namespace nap {

using GetFactor = PetscErrorCode (*)(Mat, MatFactorType, Mat *);

/// A preconditioner lends it to its matrix, unless the user has chosen how that is factored.
inline Right right_to_our_factor;

/// The lists stay empty if both orderings are natural.
PetscErrorCode read_ordering(IS rows, IS columns, std::vector<PetscInt> *row_list, std::vector<PetscInt> *column_list);

/// In place of PETSc's symbolic factorisation. `get_stock` makes PETSc's factor.
PetscErrorCode try_symbolic_factor(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo *info,
                                   GetFactor get_stock, Refusal *refusal);

/// From now on the program may do with the factor all that it could do with PETSc's, such as reading its arrays.
/// `A` is the matrix that was factored, and may have changed since. Does nothing to a factor that is not ours.
PetscErrorCode show_factor_to_program(Mat factor, Mat A);

/// Makes it PETSc's factor again, if it was ours.
PetscErrorCode give_factor_back(Mat factor);

}  // namespace nap
