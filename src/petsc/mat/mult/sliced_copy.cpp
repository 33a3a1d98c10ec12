#include "petsc/mat/mult/sliced_copy.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "petsc/core/events.hpp"
#include "petsc/core/route.hpp"

namespace nap {
namespace {

/// `auto` copies values only once they, or the ones before them, have served this many products. It is the count after
/// which the exchange starts, so that the copy knows which ghosts are on the node.
constexpr int products_that_repay_a_copy = Route::uses_before_setup;

/// MPIAIJ keeps a value and a column for each entry, and three integers for each row.
std::size_t stock_bytes(const CsrPattern<PetscInt> &block) {
  return block.entries() * (sizeof(PetscScalar) + sizeof(PetscInt)) + sizeof(PetscInt) * 3 * block.rows;
}

}  // namespace

void SlicedCopy::discard() {
  parts_.reset();
  refusal_ = nullptr;
  fresh_ = false;
}

std::size_t SlicedCopy::bytes() const {
  return parts_ ? parts_->diagonal.bytes() + parts_->near.bytes() + parts_->far.bytes() : 0;
}

PetscErrorCode SlicedCopy::watch(Mat A, const Blocks &blocks) {
  BlockWatch::Change changes[2] = {};

  PetscFunctionBegin;
  PetscCall(diagonal_.look(blocks.diagonal, &changes[0]));
  PetscCall(off_diagonal_.look(blocks.off_diagonal, &changes[1]));
  const BlockWatch::Change change = std::max(changes[0], changes[1]);
  if (change != BlockWatch::none || as_object(A)->state != matrix_state_) {
    matrix_state_ = as_object(A)->state;
    fresh_ = false;
    products_with_previous_values_ = change == BlockWatch::pattern ? 0 : products_with_values_;
    products_with_values_ = 0;
    if (change == BlockWatch::pattern) discard();
  }
  products_with_values_ = std::min(products_with_values_, products_that_repay_a_copy) + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SlicedCopy::for_product(Mat A, const Blocks &blocks, MatNAPKernel kernel,
                                       const std::vector<bool> &on_node, const Parts **parts) {
  const bool by_name = kernel == MAT_NAP_KERNEL_SLICED;

  PetscFunctionBegin;
  *parts = nullptr;
  used_last_ = false;
  if (kernel == MAT_NAP_KERNEL_CSR || !is_plain(blocks.diagonal) || !is_plain(blocks.off_diagonal)) {
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(watch(A, blocks));
  if (!fresh_) {
    const bool pays = std::max(products_with_values_, products_with_previous_values_) > products_that_repay_a_copy;
    if (refusal_ || !(by_name || pays)) PetscFunctionReturn(PETSC_SUCCESS);
    if (!parts_) PetscCall(build(A, blocks, by_name, on_node));
    else PetscCall(refresh());
  }
  used_last_ = parts_.has_value();
  if (used_last_) *parts = &*parts_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SlicedCopy::build(Mat A, const Blocks &blocks, bool chosen_by_name, const std::vector<bool> &on_node) {
  bool borrowed = false;
  const std::int64_t longest = std::max({A->rmap->n, A->cmap->n, blocks.off_diagonal->cmap->n});

  PetscFunctionBegin;
  PetscCall(has_borrowed_arrays(blocks.diagonal, &borrowed));
  if (longest > std::numeric_limits<std::int32_t>::max() - lanes) refusal_ = "a block is too large for 32-bit indices";
  else if (!chosen_by_name && borrowed) refusal_ = "the program owns the arrays";
  else if (!chosen_by_name && !has_vector_kernels<PetscScalar>) refusal_ = "only doubles have vector kernels";
  if (refusal_) PetscFunctionReturn(PETSC_SUCCESS);

  // No object: PETSc takes an event on one to be collective, and each rank decides for itself.
  PetscCall(PetscLogEventBegin(events.slice, 0, 0, 0, 0));
  Faults faults;
  faults.attempt([&] { slice(chosen_by_name, on_node); });
  if (faults.any()) refusal_ = "there is no memory for a copy";
  PetscCall(PetscLogEventEnd(events.slice, 0, 0, 0, 0));
  if (!parts_) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(announce_all_writes(blocks.diagonal));
  PetscCall(announce_all_writes(blocks.off_diagonal));
  PetscCall(refresh());
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SlicedCopy::slice(bool chosen_by_name, const std::vector<bool> &on_node) {
  const CsrPattern<PetscInt> &a = diagonal_.arrays().pattern;
  const CsrPattern<PetscInt> &b = off_diagonal_.arrays().pattern;
  std::vector<std::int32_t> all_rows(a.rows);
  std::iota(all_rows.begin(), all_rows.end(), 0);
  std::vector<std::int32_t> near_rows;
  std::vector<std::int32_t> far_rows;
  double rows_with_entries = 0;
  for (const std::int32_t row : all_rows) {
    if (a.length(row) > 0) ++rows_with_entries;
    if (b.length(row) == 0) continue;
    const bool near = !on_node.empty() && std::all_of(b.column + b.row_start[row], b.column + b.row_start[row + 1],
                                                      [&](PetscInt ghost) { return on_node[ghost]; });
    (near ? near_rows : far_rows).push_back(row);
  }

  SliceStructure parts[] = {make_slices(a, all_rows), make_slices(b, near_rows), make_slices(b, far_rows)};
  std::size_t bytes = 0;
  for (const SliceStructure &part : parts) {
    bytes += part.bytes() + part.value_count * sizeof(PetscScalar);
  }
  if (!chosen_by_name && bytes > stock_bytes(a) + stock_bytes(b)) {
    refusal_ = "the copy would be larger than the matrix";
    return;
  }
  const SliceKernels<PetscScalar> kernels = kernels_for<PetscScalar>(best_instruction_set());
  parts_.emplace(Parts{{std::move(parts[0]), kernels},
                       {std::move(parts[1]), kernels},
                       {std::move(parts[2]), kernels},
                       static_cast<double>(a.entries()),
                       rows_with_entries,
                       static_cast<double>(b.entries())});
}

PetscErrorCode SlicedCopy::refresh() {
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(events.refresh, 0, 0, 0, 0));
  parts_->diagonal.refresh(diagonal_.arrays().pattern, diagonal_.arrays().values);
  parts_->near.refresh(off_diagonal_.arrays().pattern, off_diagonal_.arrays().values);
  parts_->far.refresh(off_diagonal_.arrays().pattern, off_diagonal_.arrays().values);
  fresh_ = true;
  PetscCall(PetscLogEventEnd(events.refresh, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
