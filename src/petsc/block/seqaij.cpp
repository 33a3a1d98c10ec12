// The adapter for SeqAIJ.
#include "petsc/block/view.hpp"
#include "petsc/core/options.hpp"

namespace nap {

PetscErrorCode learn_block_operations() {
  const EmptyOptions hidden;
  Owned<Mat> block;

  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_SELF, block.out()));
  PetscCall(MatSetType(block, MATSEQAIJ));
  stock_block_ops = *static_cast<Mat>(block)->ops;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool multiplies_as_stock(Mat block) {
  const auto is_usual = [&](auto slot) {
    return block->ops[0].*slot == stock_block_ops.*slot ||
           (block->ops[0].*slot && block->ops[0].*slot == our_block_ops.*slot);
  };
  return is_usual(&_MatOps::mult) && is_usual(&_MatOps::multadd) && is_usual(&_MatOps::multtranspose) &&
         is_usual(&_MatOps::multtransposeadd) && is_plain(block);
}

PetscErrorCode get_seqaij_view(Mat block, CsrMatrix<PetscInt, PetscScalar> *view) {
  PetscScalar *values = nullptr;

  PetscFunctionBegin;
  view->pattern = {block->rmap->n, block->cmap->n};
  PetscCall(MatSeqAIJGetCSRAndMemType(block, &view->pattern.row_start, &view->pattern.column, &values, nullptr));
  view->values = values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
