// The adapter for SeqBAIJ and SeqSBAIJ.
#include "petsc/block/view.hpp"

namespace nap {

PetscErrorCode get_seqbaij_view(Mat block, BlockView *view) {
  CsrPattern<PetscInt> &pattern = view->pattern;
  PetscScalar *values = nullptr;
  PetscBool done = PETSC_FALSE;

  PetscFunctionBegin;
  view->block_size = static_cast<int>(PetscAbs(block->rmap->bs));
  pattern.columns = block->cmap->n / view->block_size;
  // With these arguments PETSc lends its own arrays, and nothing needs to be restored.
  PetscCall(block->ops->getrowij(block, 0, PETSC_FALSE, PETSC_TRUE, &pattern.rows, &pattern.row_start, &pattern.column,
                                 &done));
  PetscCall((has_type(block, MATSEQBAIJ) ? MatSeqBAIJGetArray : MatSeqSBAIJGetArray)(block, &values));
  view->values = values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
