// MATMPIAIJNAP: an MPIAIJ with some operations replaced (type.cpp), a state beside its storage (state.hpp), and a name
// of its own, which PETSc's lookups by name must see through (name/). Its products are in mult/.
// The features in other folders add operations of their own.
#pragma once

#include <petsc/private/matimpl.h>
#include <petscnap.h>

#include <cstring>

#include "petsc/core/feature.hpp"
#include "petsc/core/object.hpp"

namespace nap {

/// MPIAIJ's own operations. Set before any matrix has ours.
inline _MatOps stock_ops;

inline bool has_either_name(Mat A) { return has_type(A, MATMPIAIJNAP) || has_type(A, MATMPIAIJ); }

/// Under -nap_replace_mpiaij other subclasses of MPIAIJ inherit our operations, which then defer to MPIAIJ's.
bool is_node_aware(Mat A);

/// Whether it is node-aware, and what is derived from it may have our arithmetic. An interpolation that multigrid has
/// taken over from the program only borrows our exchange.
bool brings_features(Mat A);

/// The diagonal block of a node-aware matrix, and any other matrix itself.
Mat local_block_of(Mat A);

/// Registers our type names, and hooks MPIAIJ's constructor.
PetscErrorCode register_matrix_types();
/// Gives an MPIAIJ, which may be older than the plugin, the hooks that follow its life.
PetscErrorCode watch_mpiaij(Mat A);
/// Hooks the constructors of the other types. Call again whenever more may have been registered.
PetscErrorCode hook_other_matrix_types();

/// Collective. Gives an MPIAIJ our operations, under `name`. Its storage is not touched. It `is_new` if the
/// program has not seen it yet.
PetscErrorCode make_node_aware(Mat A, MatType name, bool is_new = false);
/// Local. Gives the diagonal block of a node-aware matrix its settings. See block/settings.hpp.
PetscErrorCode share_diagonal_block(Mat A, bool is_new);
/// Makes it a plain MPIAIJ again.
PetscErrorCode make_stock(Mat A);

/// Chooses between an operation of ours and MPIAIJ's. One that the program has set itself stays.
template <class Operation>
void set_operation(Mat A, Operation _MatOps::*slot, Operation ours, bool node_aware) {
  Operation &present = A->ops[0].*slot;
  if (present == ours || present == stock_ops.*slot) present = node_aware ? ours : stock_ops.*slot;
}
/// Does that for those of the type and of all features.
void set_operations(Mat A, bool ours);
/// Adds or removes the functions that PETSc looks up by type name. Which they are depends on the present name.
PetscErrorCode compose_by_name(Mat A, bool add);

// The parts of `compose_by_name`, and the operations that go with them.
PetscErrorCode compose_conversions(Mat A, bool add);
PetscErrorCode compose_products(Mat A, bool add);
PetscErrorCode convert_to_other(Mat A, MatType type, MatReuse reuse, Mat *result);
PetscErrorCode convert_from_other(Mat A, MatType type, MatReuse reuse, Mat *result);

}  // namespace nap
