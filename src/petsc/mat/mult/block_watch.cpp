#include "petsc/mat/mult/block_watch.hpp"

#include <cstring>

#include "kernel/spmv/patterns.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/options/settings.hpp"

namespace nap {
namespace {

struct ArrayOrigin {
  static constexpr const char *key = "NAPArrayOrigin";
  bool borrowed = false;
};

}  // namespace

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

PetscErrorCode get_arrays(Mat block, BlockArrays *arrays) {
  PetscScalar *values = nullptr;

  PetscFunctionBegin;
  arrays->pattern = {block->rmap->n, block->cmap->n};
  PetscCall(MatSeqAIJGetCSRAndMemType(block, &arrays->pattern.row_start, &arrays->pattern.column, &values, nullptr));
  arrays->values = values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode note_borrowed_arrays(Mat A) {
  Mat diagonal = nullptr;
  Mat off_diagonal = nullptr;
  ArrayOrigin *known = nullptr;

  PetscFunctionBegin;
  if (A->num_ass > 0 || A->was_assembled) PetscFunctionReturn(PETSC_SUCCESS);
  // Blocks that MPIAIJ allocates itself are first assembled by the matrix's own assembly.
  PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, &off_diagonal, nullptr));
  if (!diagonal || !off_diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(find_attached(as_object(diagonal), &known));
  if (!known && diagonal->assembled && off_diagonal->assembled) PetscCall(mark_arrays(A, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode mark_arrays(Mat A, bool borrowed) {
  Mat block = A;
  ArrayOrigin *mark = nullptr;

  PetscFunctionBegin;
  if (!has_type(A, MATSEQAIJ)) PetscCall(MatMPIAIJGetSeqAIJ(A, &block, nullptr, nullptr));
  if (!block) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(attach_new(as_object(block), &mark));
  mark->borrowed = borrowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode has_borrowed_arrays(Mat block, bool *borrowed) {
  ArrayOrigin *mark = nullptr;
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(block), &mark));
  // A matrix that was made round the program's arrays has allocated none.
  if (!mark) PetscCall(MatGetInfo(block, MAT_LOCAL, &info));
  *borrowed = mark ? mark->borrowed : info.nz_allocated < info.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode follow_coo_preallocation(Mat made) {
  using Preallocate = decltype(&MatSetPreallocationCOO);
  return change_registered<Preallocate>(&as_object(made)->qlist, "MatSetPreallocationCOO_C", [](Preallocate &stock) {
    follow_with(stock, [](Mat A, auto...) {
      const bool is_known = has_type(A, MATSEQAIJ) || has_type(A, MATMPIAIJ) || has_type(A, MATMPIAIJNAP);
      return is_known ? mark_arrays(A, false) : PETSC_SUCCESS;
    });
  });
}

BlockWatch::Samples BlockWatch::sample() const {
  Samples samples{};
  for (int i = 0; i < sample_count && entries_ > 0; ++i) {
    samples[i] = arrays_.values[std::int64_t{entries_ - 1} * i / (sample_count - 1)];
  }
  return samples;
}

void BlockWatch::remember_pattern() {
  if (!checksum_) checksum_ = checksum_of(arrays_.pattern);
}

PetscErrorCode BlockWatch::look(Mat block, Change *change) {
  PetscObject object = as_object(block);

  PetscFunctionBegin;
  const BlockArrays before = arrays_;
  PetscCall(get_arrays(block, &arrays_));
  const bool same_arrays = object->id == id_ && block->nonzerostate == nonzero_state_ &&
                           arrays_.pattern.entries() == entries_ && arrays_.pattern.column == before.pattern.column;
  if (same_arrays && object->state == state_) {
    // A program that keeps a raw pointer can write unannounced. Most rewrite everything, which a few entries reveal.
    const Samples now = sample();
    if (std::memcmp(now.data(), samples_.data(), sizeof now) == 0) {  // NOLINT: bits
      *change = none;
      remember_pattern();
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  // Any write may have moved columns within the arrays, so after one the pattern must prove that it is the same.
  const auto checksum = same_arrays ? std::optional(checksum_of(arrays_.pattern)) : std::nullopt;
  *change = checksum && checksum == checksum_ ? values : pattern;
  checksum_ = checksum;
  id_ = object->id;
  state_ = object->state;
  nonzero_state_ = block->nonzerostate;
  entries_ = arrays_.pattern.entries();
  samples_ = sample();
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
