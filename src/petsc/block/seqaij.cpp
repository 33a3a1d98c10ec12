// The adapter for SeqAIJ.
#include "petsc/block/view.hpp"
#include "petsc/core/options.hpp"

namespace nap {

bool is_plain(Mat block) {
  return block->assembled && block->factortype == MAT_FACTOR_NONE && !block->structure_only &&
         std::strcmp(as_object(block)->type_name, MATSEQAIJ) == 0;
}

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
  const _MatOps &ops = *block->ops, &stock = stock_block_ops;
  return ops.mult == stock.mult && ops.multadd == stock.multadd && ops.multtranspose == stock.multtranspose &&
         ops.multtransposeadd == stock.multtransposeadd && is_plain(block);
}

PetscErrorCode get_view(Mat block, BlockView *view) {
  PetscScalar *values = nullptr;

  PetscFunctionBegin;
  view->pattern = {block->rmap->n, block->cmap->n};
  PetscCall(MatSeqAIJGetCSRAndMemType(block, &view->pattern.row_start, &view->pattern.column, &values, nullptr));
  view->values = values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
