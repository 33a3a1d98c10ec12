// MATMPIAIJNAP: an MPIAIJ with some operations replaced (type.cpp), a state beside its storage (state.hpp), and a name
// of its own (name.hpp), which PETSc's lookups by name must see through (conversions.cpp, product_lookup.cpp).
#pragma once

#include <petsc/private/matimpl.h>
#include <petscnap.h>

#include <cstring>

#include "petsc/core/object.hpp"

namespace nap {

/// MPIAIJ's own operations. Set before any matrix has ours.
inline _MatOps stock_ops;

inline bool has_either_name(Mat A) { return has_type(A, MATMPIAIJNAP) || has_type(A, MATMPIAIJ); }

/// Under -nap_replace_mpiaij other subclasses of MPIAIJ inherit our operations, which then defer to MPIAIJ's.
bool is_node_aware(Mat A);

/// Collective. Gives an MPIAIJ our operations, under `name`. Its storage is not touched.
PetscErrorCode make_node_aware(Mat A, MatType name);
/// Makes it a plain MPIAIJ again.
PetscErrorCode make_stock(Mat A);

/// Chooses between our operations and MPIAIJ's. One that the program has set itself stays.
void set_operations(Mat A, bool ours);
/// Adds or removes the functions that PETSc looks up by type name.
PetscErrorCode compose_by_name(Mat A, bool add);

// The parts of `compose_by_name`, and the operations that go with them.
PetscErrorCode compose_conversions(Mat A, bool add);
PetscErrorCode compose_products(Mat A, bool add);
PetscErrorCode convert_to_other(Mat A, MatType type, MatReuse reuse, Mat *result);
PetscErrorCode convert_from_other(Mat A, MatType type, MatReuse reuse, Mat *result);

}  // namespace nap
