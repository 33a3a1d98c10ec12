#include "petsc/block/compressed_rows.hpp"

#include <algorithm>

namespace nap {

void CompressedRowProduct::list_rows(const std::vector<bool> &is_early) {
  const CsrPattern<PetscInt> &a = pattern();
  rows_ = {};
  rows_are_listed_ = false;
  Faults().attempt([&] {
    if (watch_.is_exposed()) return;
    RowLists lists;
    for (PetscInt row = 0; row < a.rows; ++row) {
      constexpr PetscInt stride = 32;
      while (row < a.rows - stride && a.row_start[row + stride] == a.row_start[row]) row += stride;
      if (a.length(row) == 0) continue;
      const bool is_early_row =
          !is_early.empty() && std::all_of(a.column + a.row_start[row], a.column + a.row_start[row + 1],
                                           [&](PetscInt column) { return is_early[column]; });
      lists[is_early_row ? early : late].push_back(row);
    }
    rows_ = std::move(lists);
    rows_are_listed_ = true;
  });
  held_.set_bytes((rows_[early].size() + rows_[late].size()) * sizeof(PetscInt));
}

PetscErrorCode CompressedRowProduct::prepare(const BlockUse &use, const std::vector<bool> &is_early,
                                             const BlockProduct &leader) {
  const SlicedCopy::Source source{use.block, watch_, use.transposed, false, use.kernel == MAT_NAP_KERNEL_SLICED,
                                  &rows_};
  SlicedCopy &copy = copies_[use.transposed ? 1 : 0];
  Change change = Change::none;

  PetscFunctionBegin;
  PetscCall(watch_.look(use.block, &change, use.owner));
  if (change == Change::pattern) list_rows(is_early);
  for (SlicedCopy &any : copies_) {
    if (change == Change::pattern) any = {};
    if (change == Change::values) any.note_new_values();
  }
  if (!leader.used_copy() && leader.refusal(use.transposed) && copy.has_layout()) copy = {};
  if (leader.used_copy() && rows_are_listed_ && copy.can_become_fresh()) {
    if (!copy.has_layout()) PetscCall(copy.make_layout(source));
    if (copy.has_layout()) copy.copy_values(source);
  }
  copy_in_use_ = copy.is_fresh() ? &copy : nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CompressedRowProduct::multiply_transposed(const PetscScalar *x, PetscScalar *y) const {
  if (copy_in_use_) return copy_in_use_->part().multiply(x, nullptr, y, [](PetscInt) {});
  std::fill_n(y, pattern().columns, PetscScalar{});
  // A column's terms must be added in the order of the rows, so the two lists are merged as they are used.
  const auto add_rows = [&](const PetscInt *rows, std::ptrdiff_t count) {
    kernels().spmv.add_transposed(watch_.view(), RowLoop::plain, rows, 0, static_cast<PetscInt>(count), x, y);
  };
  if (!rows_are_listed_) return add_rows(nullptr, pattern().rows);
  std::array<const PetscInt *, 2> next{rows_[early].data(), rows_[late].data()};
  const std::array<const PetscInt *, 2> ends{next[0] + rows_[early].size(), next[1] + rows_[late].size()};
  for (int list = 0; next != ends; list = 1 - list) {
    const PetscInt limit = next[1 - list] != ends[1 - list] ? *next[1 - list] : pattern().rows;
    const PetscInt *const stop = std::find_if(next[list], ends[list], [&](PetscInt row) { return row > limit; });
    if (stop != next[list]) add_rows(next[list], stop - next[list]);
    next[list] = stop;
  }
}

void CompressedRowProduct::multiply_columns(bool transposed, Columns<const PetscScalar> x, Columns<PetscScalar> y,
                                            std::size_t count) const {
  if (!copy_in_use_ && transposed) kernels().spmv.multiply_columns_transposed(watch_.view(), x, y, count);
  else if (!copy_in_use_) kernels().spmv.multiply_columns(watch_.view(), x, y, count, true);
  else if (transposed) copy_in_use_->part().multiply_columns(x, y, count, false);
  else
    for (const Group group : {early, late}) copy_in_use_->part(group).multiply_columns(x, y, count, true);
}

}  // namespace nap
