#include "petsc/sparse_products/result.hpp"

#include <numeric>

#include "kernel/simd/aligned_memory.hpp"
#include "petsc/block/settings.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/sparse_products/operand.hpp"

namespace nap {

PetscErrorCode copy_layouts(Mat C, PetscLayout rows, PetscLayout columns) {
  PetscFunctionBegin;
  for (const auto &[from, to] : {std::pair{rows, &C->rmap}, {columns, &C->cmap}}) {
    PetscCall(PetscLayoutDestroy(to));
    PetscCall(PetscLayoutCreateFromRanges(comm_of(C), from->range, PETSC_COPY_VALUES, from->bs, to));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode allocate_result(Mat C, Mat like, ResultPattern pattern, bool with_zeros) {
  OwnedPattern<PetscInt> *const parts[] = {&pattern.own, &pattern.other};
  std::array<Mat, 2> blocks{};

  PetscFunctionBegin;
  PetscCall(MatSetType(C, as_object(like)->type_name));
  if (is_sequential(C)) PetscCall(adopt_relatives(like, 1, &C, BlockAge::unseen));
  else if (!is_node_aware(C)) PetscCall(make_node_aware(C, as_object(like)->type_name));
  // PETSc takes the lengths of the rows, which then follow the first start.
  for (OwnedPattern<PetscInt> *part : parts)
    std::adjacent_difference(part->row_start.begin(), part->row_start.end(), part->row_start.begin());
  PetscCall(MatSeqAIJSetPreallocation(C, 0, pattern.own.row_start.data() + 1));
  PetscCall(MatMPIAIJSetPreallocation(C, 0, pattern.own.row_start.data() + 1, 0, pattern.other.row_start.data() + 1));
  PetscCall(get_blocks(C, &blocks));
  for (const int b : {0, 1}) {
    const std::size_t count = parts[b]->column.size();
    const PetscInt *columns = nullptr;
    PetscScalar *values = nullptr;
    if (count == 0) continue;
    PetscCall(MatSeqAIJGetCSRAndMemType(blocks[b], nullptr, &columns, &values, nullptr));
    prepare_pages(columns, count * sizeof(PetscInt));
    PetscCall(MatSeqAIJSetColumnIndices(blocks[b], parts[b]->column.data()));
    parts[b]->column = std::vector<PetscInt>();
    if (with_zeros) prepare_pages(values, count * sizeof(PetscScalar));
    if (with_zeros) std::fill_n(values, count, PetscScalar{});
    // As inserting the entries would. A preconditioner compares the sum of these to notice a new pattern.
    blocks[b]->nonzerostate += static_cast<PetscObjectState>(count);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode get_values(Mat C, ResultValues *values) {
  std::array<Mat, 2> blocks{};

  PetscFunctionBegin;
  PetscCall(get_blocks(C, &blocks));
  for (const auto &[block, to] : {std::pair{blocks[0], &values->own}, {blocks[1], &values->other}}) {
    PetscScalar *borrowed = nullptr;
    if (!block) continue;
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

namespace {

PetscErrorCode merge_header(Mat Y, Mat *made) {
  PetscFunctionBegin;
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Y keeps its operations, but for those that SeqAIJ chooses by its inodes.
PetscErrorCode take_sequential_storage(Mat Y, Mat *made) {
  const _MatOps of_storage = *(*made)->ops;
  const auto take = [&](auto... slots) { ((Y->ops[0].*slots = of_storage.*slots), ...); };

  PetscFunctionBegin;
  PetscCall(merge_header(Y, made));
  take(&_MatOps::getrowij, &_MatOps::restorerowij, &_MatOps::getcolumnij, &_MatOps::restorecolumnij,
       &_MatOps::coloringpatch, &_MatOps::multdiagonalblock);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode take_storage(Mat Y, Mat *made) {
  MatState *old_state = nullptr;
  MatState *new_state = nullptr;

  PetscFunctionBegin;
  if (is_sequential(Y)) PetscFunctionReturn(take_sequential_storage(Y, made));
  PetscCall(MatState::of(Y, &old_state));
  PetscCall(MatState::of(*made, &new_state));
  new_state->inherit_settings(*old_state);
  if (!new_state->exchange().is_set_up()) PetscCall(new_state->apply_settings());
  PetscCall(merge_header(Y, made));
  PetscCall(MatState::of(Y, &new_state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
