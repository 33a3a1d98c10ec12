// Our products with a sequential matrix most of whose rows are empty, such as MPIAIJ's off-diagonal block.
#pragma once

#include "petsc/block/product.hpp"

namespace nap {

/// The rows that have entries are in two groups, so that the first can be done before all of x is there.
class CompressedRowProduct {
 public:
  enum Group { early, late };

  /// Call before each product. `is_early` is empty, or tells which entries of x come first.
  /// Such a block is too small to decide on a copy by itself, so it has one whenever `leader` does.
  PetscErrorCode prepare(const BlockUse &use, const std::vector<bool> &is_early, const BlockProduct &leader);

  bool has_early_rows() const { return !rows_[early].empty(); }

  /// y += A x, on the rows of one group.
  template <class Pause>
  void add(Group group, const PetscScalar *x, PetscScalar *y, Pause pause) const {
    if (copy_in_use_) return copy_in_use_->part(group).multiply(x, y, y, pause);
    const BlockView &a = watch_.view();
    if (!rows_are_listed_ && group == late) kernels().spmv.multiply_rows(a, RowLoop::plain, 0, a.pattern.rows, x, y, y);
    const std::size_t count = rows_[group].size();
    const std::size_t step = count / (a.pattern.entries() / values_between_pauses + 1) + 1;
    for (std::size_t first = 0; first < count; first += step) {
      if (first > 0) pause(rows_[group][first]);
      kernels().spmv.add_listed_rows(a, &rows_[group][first], static_cast<PetscInt>(std::min(step, count - first)), x,
                                     y);
    }
  }

  /// y = transpose(A) x
  void multiply_transposed(const PetscScalar *x, PetscScalar *y) const;
  /// Y += A X, or Y = transpose(A) X, for `count` columns.
  void multiply_columns(bool transposed, Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count) const;

  /// Calls `visit(row)` for each row that has entries.
  template <class Visit>
  void for_each_row(Visit visit) const {
    for (PetscInt row = 0; row < pattern().rows && !rows_are_listed_; ++row) {
      if (pattern().length(row) > 0) visit(row);
    }
    for (const std::vector<PetscInt> &list : rows_) std::for_each(list.begin(), list.end(), visit);
  }

  const CsrPattern<PetscInt> &pattern() const { return watch_.view().pattern; }
  double flops() const { return 2 * static_cast<double>(pattern().entries()); }
  std::size_t copy_bytes() const { return copies_[0].bytes() + copies_[1].bytes(); }

 private:
  void list_rows(const std::vector<bool> &is_early);

  BlockWatch watch_;
  /// By Group. If they are not listed, all rows are visited.
  RowLists rows_;
  bool rows_are_listed_ = false;
  HeldBytes<memory_of_product_copies> held_;
  /// Of the block, and of its transpose.
  std::array<SlicedCopy, 2> copies_;
  const SlicedCopy *copy_in_use_ = nullptr;
};

}  // namespace nap
