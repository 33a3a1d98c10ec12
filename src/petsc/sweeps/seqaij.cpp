// Where PETSc relaxes or factors a SeqAIJ.
#include <petsc/private/matimpl.h>

#include "petsc/block/record.hpp"
#include "petsc/hooks/libraries.hpp"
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

PetscErrorCode pass_doubt_on(Mat A, Mat copy) {
  InodesInDoubt *mark = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), &mark));
  if (mark) PetscCall(doubt_inodes(copy, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode hook_seqaij_sweeps(Mat block, BlockAge age) {
  _MatOps &ops = *block->ops;

  PetscFunctionBegin;
  // An operation that the program has set stays.
  if (ops.sor == stock_block_ops.sor) ops.sor = sweep_block;
  if (is_in_plugin(reinterpret_cast<const void *>(ops.setoption))) PetscFunctionReturn(PETSC_SUCCESS);
  if (block->assembled && age == BlockAge::seen) PetscCall(doubt_inodes(block, true));
  if (ops.setoption != stock_block_ops.setoption) PetscFunctionReturn(PETSC_SUCCESS);
  follow_with(ops.setoption, [](Mat A, MatOption option, PetscBool value) {
    return option == MAT_USE_INODES ? doubt_inodes(A, !value) : PETSC_SUCCESS;
  });
  if (is_in_plugin(reinterpret_cast<const void *>(ops.duplicate)))
    follow_with(ops.duplicate, [](Mat A, MatDuplicateOption, Mat *copy) { return pass_doubt_on(A, *copy); });
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_seqaij_factors() {
  PetscBool found[2];

  PetscFunctionBegin;
  PetscCall(MatSolverTypeGet(MATSOLVERPETSC, MATSEQAIJ, MAT_FACTOR_ILU, &found[0], &found[1], &get_stock_factor));
  for (const MatFactorType type : {MAT_FACTOR_ILU, MAT_FACTOR_ICC}) {
    PetscCall(MatSolverTypeRegister(MATSOLVERPETSC, MATSEQAIJ, type, get_factor));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
