#include "petsc/sparse_products/result.hpp"

#include <numeric>

#include "kernel/simd/aligned_memory.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {

PetscErrorCode copy_layouts(Mat C, PetscLayout rows, PetscLayout columns) {
  PetscFunctionBegin;
  for (const auto &[from, to] : {std::pair{rows, &C->rmap}, {columns, &C->cmap}}) {
    PetscCall(PetscLayoutDestroy(to));
    PetscCall(PetscLayoutCreateFromRanges(comm_of(C), from->range, PETSC_COPY_VALUES, from->bs, to));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode allocate_result(Mat C, Mat like, ResultPattern pattern) {
  OwnedPattern<PetscInt> *const parts[] = {&pattern.own, &pattern.other};
  Mat blocks[2] = {};

  PetscFunctionBegin;
  PetscCall(MatSetType(C, as_object(like)->type_name));
  if (!is_node_aware(C)) PetscCall(make_node_aware(C, as_object(like)->type_name));
  // PETSc takes the lengths of the rows, which then follow the first start.
  for (OwnedPattern<PetscInt> *part : parts)
    std::adjacent_difference(part->row_start.begin(), part->row_start.end(), part->row_start.begin());
  PetscCall(MatMPIAIJSetPreallocation(C, 0, pattern.own.row_start.data() + 1, 0, pattern.other.row_start.data() + 1));
  PetscCall(MatMPIAIJGetSeqAIJ(C, &blocks[0], &blocks[1], nullptr));
  for (const int b : {0, 1}) {
    const std::size_t count = parts[b]->column.size();
    const PetscInt *columns = nullptr;
    PetscScalar *values = nullptr;
    PetscCall(MatSeqAIJGetCSRAndMemType(blocks[b], nullptr, &columns, &values, nullptr));
    if (count == 0) continue;
    prepare_pages(columns, count * sizeof(PetscInt));
    PetscCall(MatSeqAIJSetColumnIndices(blocks[b], parts[b]->column.data()));
    parts[b]->column = std::vector<PetscInt>();
    prepare_pages(values, count * sizeof(PetscScalar));
    std::fill_n(values, count, PetscScalar{});
    // As inserting the entries would. A preconditioner compares the sum of these to notice a new pattern.
    blocks[b]->nonzerostate += static_cast<PetscObjectState>(count);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode get_values(Mat C, ResultValues *values) {
  Mat blocks[2] = {};

  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(C, &blocks[0], &blocks[1], nullptr));
  for (const auto &[block, to] : {std::pair{blocks[0], &values->own}, {blocks[1], &values->other}}) {
    PetscScalar *borrowed = nullptr;
    // The block drops what it has derived from its values.
    PetscCall(MatSeqAIJGetArray(block, &borrowed));
    *to = borrowed;
    PetscCall(MatSeqAIJRestoreArray(block, &borrowed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode assemble_result(Mat C) {
  PetscFunctionBegin;
  const PetscBool before = std::exchange(C->nooffprocentries, PETSC_TRUE);
  PetscCall(MatAssemblyBegin(C, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(C, MAT_FINAL_ASSEMBLY));
  C->nooffprocentries = before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode take_storage(Mat Y, Mat *made) {
  MatState *old_state = nullptr;
  MatState *new_state = nullptr;

  PetscFunctionBegin;
  PetscCall(MatState::of(Y, &old_state));
  PetscCall(MatState::of(*made, &new_state));
  new_state->inherit_settings(*old_state);
  if (!new_state->exchange().is_set_up()) PetscCall(new_state->apply_settings());
#if NAP_HAVE_HEADER_MERGE
  PetscCall(MatHeaderMerge(Y, made));
#else
  // All that the MatHeaderMerge of these versions keeps.
  std::swap(as_object(Y)->name, as_object(*made)->name);
  std::swap(as_object(Y)->prefix, as_object(*made)->prefix);
  std::swap(as_object(Y)->type_name, as_object(*made)->type_name);
  std::swap(Y->product, (*made)->product);
  std::swap(Y->redundant, (*made)->redundant);
  *(*made)->ops = *Y->ops;
  PetscCall(MatHeaderReplace(Y, made));
#endif
  PetscCall(MatState::of(Y, &new_state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
