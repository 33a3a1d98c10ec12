// MPIAIJ's constructor, and the hooks that follow the life of every MPIAIJ, node-aware or not.
//
// Other subclasses of MPIAIJ, PETSc's and the program's, inherit the hooks. For them the hooks only call MPIAIJ's own.
#include "petsc/block/optional_copy.hpp"
#include "petsc/block/record.hpp"
#include "petsc/exchange/scatter_capture.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/name/type_change.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {
namespace {

MatFunction create_stock = nullptr;

/// Our hooks on MPIAIJ's destructor, and on the one that newer PETSc puts in front of it until the first assembly of
/// a matrix without preallocation.
MatFunction hooked_destructor = nullptr;
MatFunction hooked_early_destructor = nullptr;

/// Marks a matrix that has been given the stock type before its first assembly.
struct MadeStock {
  static constexpr const char *key = "NAPMadeStock";
};

void hook_destructor(MatFunction &destructor) {
  wrap(destructor, [](MatFunction destroy, Mat A) -> PetscErrorCode {
    const bool is_outermost = A->ops->destroy == hooked_destructor || A->ops->destroy == hooked_early_destructor;
    bool changes_type = false;

    PetscFunctionBegin;
    PetscCall(set_aside(A, create_stock, destroy, is_outermost, &changes_type));
    if (!changes_type) PetscCall(MatState::destroy(A));
    PetscCall(compose_by_name(A, false));
    PetscCall(changes_type ? stock_ops.destroy(A) : destroy(A));
    if (changes_type) PetscCall(PetscObjectChangeTypeName(as_object(A), between_types));
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode set_up(MatFunction stock, Mat A) {
  const MatFunction destructor = A->ops->destroy;

  PetscFunctionBegin;
  PetscCall(stock(A));
  if (!has_either_name(A)) PetscFunctionReturn(PETSC_SUCCESS);
  if (A->ops->destroy != destructor) {
    hook_destructor(A->ops->destroy);
    hooked_early_destructor = A->ops->destroy;
  }
  // Without preallocation, newer PETSc assembles the blocks before the matrix, which would make them look borrowed.
  PetscCall(mark_arrays(A, false));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode end_assembly(PetscErrorCode (*stock)(Mat, MatAssemblyType), Mat A, MatAssemblyType mode) {
  MatState *state = nullptr;
  Mat diagonal = nullptr;
  bool is_programs = false;

  PetscFunctionBegin;
  if (!has_either_name(A)) PetscFunctionReturn(stock(A, mode));
  PetscCall(note_borrowed_arrays(A));
  PetscCall(MatState::find(A, &state));
  // Without preallocation, newer PETSc has just put back the operations that the matrix had at MatSetUp.
  if (A->num_ass == 0) {
    MadeStock *made_stock = nullptr;
    PetscCall(find_attached(as_object(A), &made_stock));
    if (state || made_stock) set_operations(A, state != nullptr);
    if (made_stock) PetscCall(detach<MadeStock>(as_object(A)));
  }
  if (A->num_ass == 0 && !is_node_aware(A)) ++matrices_feature.stock_matrices;
  if (mode != MAT_FINAL_ASSEMBLY || !is_node_aware(A)) PetscFunctionReturn(stock(A, mode));
  if (A->num_ass == 0) PetscCall(hook_other_matrix_types());
  PetscCall(MatState::of(A, &state));
  PetscCall(state->read_late_options());
  const ScatterCapture capture(
      comm_of(A), matrices_feature.is_on() && strategy_of(state->exchange().settings()) != MAT_NAP_STRATEGY_STANDARD);
  PetscCall(stock(A, mode));
  PetscSF scatter = nullptr;
  PetscCall(capture.set_up_scatter(&scatter));
  // If one rank has new ghosts, MPIAIJ has by now cleared this flag on all.
  PetscCall(state->follow_storage(!A->was_assembled, scatter));
  PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, nullptr, nullptr));
  if (A->num_ass == 0 && has_type(diagonal, MATSEQAIJ)) PetscCall(was_made_round_arrays(diagonal, &is_programs));
  OptionalCopy::note_allocation(A->rmap->n * sizeof(PetscScalar));
  PetscCall(share_diagonal_block(A, A->num_ass == 0 && !is_programs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void hook_life(Mat A) {
  if (A->ops->setup == stock_ops.setup) wrap(A->ops->setup, [](auto stock, Mat M) { return set_up(stock, M); });
  if (A->ops->assemblyend == stock_ops.assemblyend) {
    wrap(A->ops->assemblyend, [](auto stock, Mat M, MatAssemblyType mode) { return end_assembly(stock, M, mode); });
  }
  if (A->ops->destroy == stock_ops.destroy) {
    hook_destructor(A->ops->destroy);
    hooked_destructor = A->ops->destroy;
  }
}

PetscErrorCode create_matrix(Mat A, MatType name) {
  const bool is_between_types = has_type(A, between_types);
  bool replace = false, had_type = false;

  PetscFunctionBegin;
  PetscCall(create_stock(A));
  PetscCall(tell_features([&](Feature &feature) { return feature.extend_mpiaij(A, true); }));
  stock_ops = *A->ops;
  hook_life(A);
  PetscCall(follow_coo_preallocation(A));
  PetscCall(take_back(A, is_between_types ? name : nullptr, &had_type));
  PetscCall(read_flag(as_object(A)->options, replace_mpiaij_option, &replace));
  if ((replace && has_any_feature(by_matrices)) || std::strcmp(name, MATMPIAIJNAP) == 0) {
    PetscCall(make_node_aware(A, name));
  } else if (had_type) {
    MadeStock *mark = nullptr;
    PetscCall(make_stock(A));
    if (A->num_ass == 0) PetscCall(attach_new(as_object(A), &mark));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode watch_mpiaij(Mat A) {
  hook_life(A);
  return tell_features([&](Feature &feature) { return feature.extend_mpiaij(A, false); });
}

PetscErrorCode register_matrix_types() {
  PetscFunctionBegin;
  PetscCall(MatInitializePackage());
  PetscCall(PetscFunctionListFind(MatList, MATMPIAIJ, &create_stock));
  PetscCall(MatRegister(MATMPIAIJ, [](Mat A) { return create_matrix(A, MATMPIAIJ); }));
  PetscCall(MatRegister(MATMPIAIJNAP, [](Mat A) { return create_matrix(A, MATMPIAIJNAP); }));
  PetscCall(MatRegisterRootName(MATAIJNAP, MATSEQAIJ, MATMPIAIJNAP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
