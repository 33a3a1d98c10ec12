// ILU and ICC of a claimed matrix, in a factor that PETSc has made and that keeps its type's name.
#pragma once

#include <petscmat.h>

namespace nap {

using GetFactor = PetscErrorCode (*)(Mat, MatFactorType, Mat *);

/// In place of PETSc's symbolic factorisation, which must follow unless it is `done`. `get_stock` makes PETSc's factor.
PetscErrorCode try_symbolic_factor(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo *info,
                                   GetFactor get_stock, bool *done);

/// Makes it PETSc's factor again, if it was ours.
PetscErrorCode give_factor_back(Mat factor);

}  // namespace nap
