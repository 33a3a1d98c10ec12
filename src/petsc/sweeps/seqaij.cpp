// Where PETSc relaxes or factors a sequential matrix.
#include <petsc/private/matimpl.h>

#include "petsc/block/record.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/sweeps/block_sor.hpp"
#include "petsc/sweeps/factor.hpp"
#include "petsc/sweeps/settings.hpp"

namespace nap {
namespace {

GetFactor get_stock_factor = nullptr;

template <class Stock>
PetscErrorCode factor_symbolically(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo *info, Stock stock) {
  PetscFunctionBegin;
  PetscCall(give_factor_back(factor));
  PetscCall(sweeps_feature.take(
      [&](Refusal *refusal) { return try_symbolic_factor(factor, A, rows, columns, info, get_stock_factor, refusal); },
      stock));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode get_factor(Mat source, MatFactorType type, Mat *made) {
  PetscFunctionBegin;
  PetscCall(get_stock_factor(source, type, made));
  if (!right_to_our_factor.covers(source)) PetscFunctionReturn(PETSC_SUCCESS);
  if (type == MAT_FACTOR_ILU) {
    wrap((*made)->ops->ilufactorsymbolic, [](auto stock, Mat factor, Mat A, IS rows, IS columns,
                                             const MatFactorInfo *info) {
      return factor_symbolically(factor, A, rows, columns, info, [&] { return stock(factor, A, rows, columns, info); });
    });
  } else {
    wrap((*made)->ops->iccfactorsymbolic, [](auto stock, Mat factor, Mat A, IS order, const MatFactorInfo *info) {
      return factor_symbolically(factor, A, order, order, info, [&] { return stock(factor, A, order, info); });
    });
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// MatMultDiagonalBlock uses the blocks that PETSc's own SOR has copied. A sweep with no direction only copies them.
void wrap_diagonal_blocks(Mat block) {
  wrap(block->ops->multdiagonalblock, [](auto stock, Mat A, Vec x, Vec y) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCall(stock_block_ops.sor(A, x, 1, SOR_ZERO_INITIAL_GUESS, 0, 1, 1, y));
    PetscCall(stock(A, x, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode sweep_block(Mat A, Vec b, PetscReal omega, MatSORType type, PetscReal shift, PetscInt its,
                           PetscInt local_its, Vec x) {
  const auto ours = [&](Refusal *refusal) {
    const PetscErrorCode error = try_sor(A, {b, omega, type, shift, its, local_its, x}, refusal);
    if (!*refusal) wrap_diagonal_blocks(A);
    return error;
  };
  return sweeps_feature.take(ours, [&] { return stock_block_ops.sor(A, b, omega, type, shift, its, local_its, x); });
}

/// Block Jacobi with several blocks a rank cuts them from the diagonal block.
PetscErrorCode cut_block(Mat A, PetscInt count, const IS rows[], const IS columns[], MatReuse reuse, Mat *parts[]) {
  const PetscErrorCode error = stock_block_ops.createsubmatrices(A, count, rows, columns, reuse, parts);
  return error != PETSC_SUCCESS ? error : inherit_sweep_settings(A, count, *parts, reuse == MAT_INITIAL_MATRIX);
}

PetscErrorCode set_block_option(Mat A, MatOption option, PetscBool value) {
  const PetscErrorCode error = stock_block_ops.setoption(A, option, value);
  return error != PETSC_SUCCESS || option != MAT_USE_INODES ? error : doubt_inodes(A, !value);
}

PetscErrorCode duplicate_block(Mat A, MatDuplicateOption option, Mat *copy) {
  InodesInDoubt *mark = nullptr;

  PetscFunctionBegin;
  PetscCall(stock_block_ops.duplicate(A, option, copy));
  PetscCall(find_attached(as_object(A), &mark));
  if (has_type(*copy, MATSEQAIJ)) PetscCall(hook_sweeps_of(*copy, true));
  if (mark) PetscCall(doubt_inodes(*copy, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode hook_sweeps_of(Mat block, bool is_new) {
  // An operation that the program has set stays.
  const auto replace = [&](auto slot, auto ours) {
    if (block->ops[0].*slot == stock_block_ops.*slot) block->ops[0].*slot = ours;
  };

  PetscFunctionBegin;
  if (block->ops->setoption != set_block_option && block->assembled && !is_new) PetscCall(doubt_inodes(block, true));
  replace(&_MatOps::sor, sweep_block);
  replace(&_MatOps::createsubmatrices, cut_block);
  replace(&_MatOps::setoption, set_block_option);
  replace(&_MatOps::duplicate, duplicate_block);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_sequential_matrices() {
  return adjust_type<Mat>(&MatList, MATSEQAIJ, [](Mat A) {
    const PetscErrorCode error = hook_sweeps_of(A, true);
    return error != PETSC_SUCCESS ? error : follow_coo_preallocation(A);
  });
}

PetscErrorCode hook_incomplete_factors() {
  PetscBool found[2];

  PetscFunctionBegin;
  PetscCall(MatSolverTypeGet(MATSOLVERPETSC, MATSEQAIJ, MAT_FACTOR_ILU, &found[0], &found[1], &get_stock_factor));
  for (const MatFactorType type : {MAT_FACTOR_ILU, MAT_FACTOR_ICC}) {
    PetscCall(MatSolverTypeRegister(MATSOLVERPETSC, MATSEQAIJ, type, get_factor));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
