// The parts of the matrix type, as they know each other.
#pragma once

#include <petsc/private/matimpl.h>

#include <cstring>

#include "petsc/mat/mult/block_product.hpp"
#include "petsc/mat/type/state.hpp"

namespace nap {

/// MPIAIJ's own operations. Set before any matrix has ours.
inline _MatOps stock_ops;

inline bool has_type(Mat A, MatType name) {
  return as_object(A)->type_name && std::strcmp(as_object(A)->type_name, name) == 0;
}

// mat_type.cpp

/// Under -nap_replace_mpiaij other subclasses of MPIAIJ inherit our operations; those then defer to MPIAIJ's.
bool is_node_aware(Mat A);
/// Gives an MPIAIJ our operations, under `name`. The storage is not touched.
PetscErrorCode make_node_aware(Mat A, MatType name);
/// The same, for an assembled one that may be older than the plugin.
PetscErrorCode adopt(Mat A, MatType name);
/// Makes it an MPIAIJ again.
PetscErrorCode make_stock(Mat A);

// mat_create.cpp

PetscErrorCode register_matrix_types();
/// Call from a destructor. If PETSc is only changing the type, keeps the storage for the next constructor.
PetscErrorCode keep_storage_for_next_type(Mat A);
/// Whether our constructor made this MPIAIJ, and so has seen where its arrays came from.
bool is_watched(Mat A);
void watch(Mat A);

// mat_mult.cpp

PetscErrorCode mat_mult(Mat A, Vec x, Vec y);
PetscErrorCode mat_mult_add(Mat A, Vec x, Vec y, Vec z);
PetscErrorCode mat_mult_transpose(Mat A, Vec x, Vec y);
PetscErrorCode mat_mult_transpose_add(Mat A, Vec x, Vec y, Vec z);

// mat_sor.cpp

PetscErrorCode mat_sor(Mat A, Vec b, PetscReal omega, MatSORType type, PetscReal shift, PetscInt its,
                       PetscInt local_its, Vec x);

// mat_dense.cpp

/// Call once PETSc has chosen how to form the product C.
void use_exchange_for_dense_product(Mat C);

// mat_maij.cpp

/// Does nothing unless A is the MAIJ form of a node-aware matrix.
PetscErrorCode use_exchange_for_maij(Mat A);

// multigrid.cpp

PetscErrorCode hook_multigrid();

// mat_dispatch.cpp

/// Adds or removes the functions that PETSc looks up by type name.
PetscErrorCode compose_by_name(Mat A, bool add);
PetscErrorCode convert_to_other(Mat A, MatType type, MatReuse reuse, Mat *result);
PetscErrorCode convert_from_other(Mat A, MatType type, MatReuse reuse, Mat *result);

// mat_view.cpp

PetscErrorCode mat_view(Mat A, PetscViewer viewer);
/// Collective. The report of -mat_nap_view.
PetscErrorCode view_from_option(Mat A);
/// Collective.
PetscErrorCode gather_mat_info(Mat A, MatState &state, MatNAPInfo *info);

// exact_names.cpp

/// Wraps those of PETSc's algorithms that refuse every type but exactly `mpiaij`.
PetscErrorCode hook_exact_name_checks();

/// While it lives, a MATMPIAIJNAP answers to the name `mpiaij`. Other matrices, and null, are left alone.
class Disguise {
 public:
  explicit Disguise(Mat A) : matrix_(A && has_type(A, MATMPIAIJNAP) ? A : nullptr) {
    if (matrix_) rename(MATMPIAIJ, nullptr);
  }
  Disguise(const Disguise &) = delete;
  Disguise &operator=(const Disguise &) = delete;
  ~Disguise() {
    if (matrix_ && has_type(matrix_, MATMPIAIJ) && is_node_aware(matrix_)) rename(MATMPIAIJNAP, convert_to_other);
  }

 private:
  void rename(MatType name, decltype(_MatOps::convert) convert) {
    (void)PetscObjectChangeTypeName(as_object(matrix_), name);
    matrix_->ops->convert = convert;
  }

  Mat matrix_;
};

}  // namespace nap
