// MatSetType destroys a matrix, drops its null spaces and operations, and calls the new type's constructor. Between
// `mpiaij` and `mpiaijnap` nothing should be lost, so the destructor sets all that aside for the constructor.
#pragma once

#include <petsc/private/matimpl.h>

namespace nap {

using MatFunction = PetscErrorCode (*)(Mat);

/// The name that the destructor leaves for the next constructor, when it has set something aside.
constexpr const char *between_types = "(between two types)";

/// Call first in the destructor of an MPIAIJ. If MatSetType is the caller, it leaves the matrix with fresh, empty
/// storage. `create` is MPIAIJ's own constructor, and `destroy` what would free the present storage.
/// `keeps_operations` is false if the program has its own destructor, which has freed what its operations need.
PetscErrorCode set_aside(Mat A, MatFunction create, MatFunction destroy, bool keeps_operations, bool *done);

/// Call in a constructor, once the matrix is a fresh MPIAIJ. Gives it back all that was set aside, if anything was.
/// `name` is the one that it is about to get, or null if it has had another type since.
PetscErrorCode take_back(Mat A, MatType name, bool *done);

}  // namespace nap
