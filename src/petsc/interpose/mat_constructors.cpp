// The constructors. MPIAIJ's is wrapped too: for -nap_replace_mpiaij, and because by the time a matrix is given our
// type, PETSc has thrown its preallocation away and nothing tells whose arrays it was built on.
#include <utility>

#include "petsc/mat/type/operations.hpp"

namespace nap {
namespace {

PetscErrorCode (*create_stock)(Mat) = nullptr;

/// MPIAIJ's storage between the destructor and the constructor of one MatSetType.
struct KeptStorage {
  static constexpr const char *key = "NAPKeptStorage";

  Owned<Mat> holder;
  PetscObjectState state = 0;
  PetscBool assembled = PETSC_FALSE;
  PetscBool was_assembled = PETSC_FALSE;
};

void swap_storage(Mat a, Mat b) {
  std::swap(a->data, b->data);
  std::swap(a->stash, b->stash);
}

PetscErrorCode take_kept_storage(Mat A) {
  KeptStorage *kept = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), &kept));
  if (!kept) PetscFunctionReturn(PETSC_SUCCESS);
  // MatSetType raises the state once; a larger step means that the matrix has had another type since.
  if (as_object(A)->state == kept->state + 1) {
    swap_storage(A, kept->holder);
    A->preallocated = PETSC_TRUE;
    A->assembled = kept->assembled;
    A->was_assembled = kept->was_assembled;
  }
  PetscCall(detach<KeptStorage>(as_object(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode watched_destroy(Mat A) {
  PetscFunctionBegin;
  if (!A->assembled) PetscCall(keep_storage_for_next_type(A));
  PetscCall(stock_ops.destroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode watched_assembly_end(Mat A, MatAssemblyType mode) {
  PetscFunctionBegin;
  PetscCall(note_borrowed_arrays(A));
  PetscCall(stock_ops.assemblyend(A, mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Without preallocation, newer PETSc assembles the blocks before the matrix, which would make them look borrowed.
PetscErrorCode watched_set_up(Mat A) {
  PetscFunctionBegin;
  PetscCall(stock_ops.setup(A));
  PetscCall(mark_arrays(A, false));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode create_watched(Mat A) {
  PetscFunctionBegin;
  PetscCall(create_stock(A));
  stock_ops = *A->ops;
  watch(A);
  PetscCall(take_kept_storage(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode create_mpiaij(Mat A) {
  bool replace = false;

  PetscFunctionBegin;
  PetscCall(create_watched(A));
  PetscCall(replaces_mpiaij(as_object(A)->options, &replace));
  if (replace) PetscCall(make_node_aware(A, MATMPIAIJ));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode create_mpiaijnap(Mat A) {
  PetscFunctionBegin;
  PetscCall(create_watched(A));
  PetscCall(make_node_aware(A, MATMPIAIJNAP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void watch(Mat A) {
  A->ops->setup = watched_set_up;
  A->ops->destroy = watched_destroy;
  A->ops->assemblyend = watched_assembly_end;
}

bool is_watched(Mat A) { return A->ops->assemblyend != stock_ops.assemblyend; }

PetscErrorCode keep_storage_for_next_type(Mat A) {
  KeptStorage *kept = nullptr;
  Mat diagonal = nullptr;
  // MatDestroy has dropped the last reference by now, and MatHeaderMerge the name.
  const bool changing_type = as_object(A)->refct > 0 && (has_type(A, MATMPIAIJ) || has_type(A, MATMPIAIJNAP));

  PetscFunctionBegin;
  if (changing_type && A->preallocated) PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, nullptr, nullptr));
  if (!diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(attach_new(as_object(A), &kept));
  PetscCall(MatCreate(comm_of(A), kept->holder.out()));
  PetscCall(create_stock(kept->holder));
  swap_storage(A, kept->holder);
  kept->state = as_object(A)->state;
  kept->assembled = A->assembled;
  kept->was_assembled = A->was_assembled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode register_matrix_types() {
  PetscFunctionBegin;
  PetscCall(MatInitializePackage());
  PetscCall(PetscFunctionListFind(MatList, MATMPIAIJ, &create_stock));
  PetscCall(MatRegister(MATMPIAIJ, create_mpiaij));
  PetscCall(MatRegister(MATMPIAIJNAP, create_mpiaijnap));
  PetscCall(MatRegisterRootName(MATAIJNAP, MATSEQAIJ, MATMPIAIJNAP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
