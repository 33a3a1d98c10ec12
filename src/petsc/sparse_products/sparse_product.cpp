#include "petsc/sparse_products/sparse_product.hpp"

#include "petsc/core/kernels.hpp"

namespace nap {
namespace {

void append_columns(const OperandRows &b, Index row, std::vector<std::int64_t> &to) {
  const CsrPattern<PetscInt> &own = b.diagonal.pattern;
  const CsrPattern<PetscInt> &other = b.off_diagonal.pattern;
  for (PetscInt k = own.row_start[row]; k < own.row_start[row + 1]; ++k) to.push_back(b.first_column + own.column[k]);
  for (PetscInt k = other.row_start[row]; k < other.row_start[row + 1]; ++k)
    to.push_back(b.ghost_columns[other.column[k]]);
}

PetscScalar *copy_row(const OperandRows &b, Index row, PetscScalar *to) {
  for (const auto *block : {&b.diagonal, &b.off_diagonal})
    to = std::copy_n(block->values + block->pattern.row_start[row], block->pattern.length(row), to);
  return to;
}

}  // namespace

PetscErrorCode SparseProduct::analyse(SpgemmKind kind, Mat a, Mat b, MatNAPProducts setting, ResultPattern *pattern,
                                      ProductFaults *faults) {
  const Mat transposed = kind == SpgemmKind::atb ? a : b;
  OperandRows left;
  OperandRows right;

  PetscFunctionBegin;
  kind_ = kind;
  PetscCall(read_rows(a, &left, faults));
  PetscCall(read_rows(b, &right, faults));
  if (fetches()) PetscCall(plan_rows(a, Direction::forward, &fetch_, faults));
  if (sums()) PetscCall(plan_rows(transposed, Direction::reverse, &sum_, faults));
  PetscCall(faults->agree(comm_of(a), setting));
  if (faults->any()) PetscFunctionReturn(PETSC_SUCCESS);

  *pattern = {b->cmap->rstart, b->cmap->rend};
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    const auto columns_of_b = [&](Index row, std::vector<std::int64_t> &to) { append_columns(right, row, to); };
    const auto partial_columns = [&](Index ghost, std::vector<std::int64_t> &to) {
      local_->for_each_column(row_of_ghost(ghost), [&](PetscInt column) { to.push_back(column); });
    };
    if (fetches()) fetch_.move_columns(columns_of_b, *faults);
    faults->attempt([&] { local_.emplace(kind, left, right, fetches() ? view_of(fetch_.arrived()) : GlobalRows{}); });
    if (fetches()) fetch_.forget_columns();
    if (sums()) sum_.move_columns(partial_columns, *faults);
    faults->attempt([&] { find_pattern(sums() ? transposed->cmap->n : a->rmap->n, pattern); });
    if (sums()) sum_.forget_columns();
  }));
  for (const ScalarRowExchange *exchange : {&fetch_, &sum_}) log_rows(*exchange, sizeof(std::int64_t));
  PetscCall(faults->agree(comm_of(a), setting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SparseProduct::find_pattern(PetscInt rows, ResultPattern *pattern) {
  const GlobalRows arrived = sums() ? view_of(sum_.arrived()) : GlobalRows{};
  const PetscInt first = first_own_row();
  const int height = local_->height();
  const auto own_entries = static_cast<std::size_t>(local_->row_start(first + rows) - local_->row_start(first));
  own_rows_ = rows;
  pattern->own.row_start.reserve(rows + 1);
  pattern->other.row_start.reserve(rows + 1);
  reserve_huge(pattern->own.column, own_entries + arrived.entries());
  // The first row starts where one before it would end.
  pattern->end_row();
  arrived_places_.reserve(arrived.entries());
  for (PetscInt top = 0; top < rows; top += height) {
    const bool is_merged = sums() && arrived.start[top] != arrived.start[top + height];
    if (!is_merged && (stretches_.empty() || stretches_.back().end != top))
      stretches_.push_back({top, top, pattern->own.column.size(), pattern->other.column.size()});
    if (!is_merged) stretches_.back().end += height;
    for (PetscInt row = top; row < top + height; ++row) {
      if (is_merged) merge_row(row, pattern);
      else local_->append_row(first + row, pattern->own.column, pattern->other.column);
      for (const auto *part : {&pattern->own, &pattern->other})
        checked_count<PetscInt>(static_cast<std::int64_t>(part->column.size()));
      pattern->end_row();
    }
  }
}

void SparseProduct::merge_row(PetscInt row, ResultPattern *pattern) {
  const GlobalRows arrived = view_of(sum_.arrived());
  const std::int64_t *next = arrived.column + arrived.start[row];
  const std::int64_t *const end = arrived.column + arrived.start[row + 1];
  const auto add_arrived_before = [&](std::int64_t column) {
    for (; next != end && *next < column; ++next) arrived_places_.push_back(pattern->add(static_cast<PetscInt>(*next)));
  };
  local_->for_each_column(first_own_row() + row, [&](PetscInt column) {
    add_arrived_before(column);
    own_places_.push_back(pattern->add(column));
    if (next == end || *next != column) return;
    arrived_places_.push_back(own_places_.back());
    ++next;
  });
  add_arrived_before(std::numeric_limits<std::int64_t>::max());
}

std::ptrdiff_t SparseProduct::partial_start(PetscInt row) const {
  const PetscInt first = first_own_row(), end = first + own_rows_;
  return local_->row_start(row) - (row < end ? 0 : local_->row_start(end) - local_->row_start(first));
}

void SparseProduct::reserve() {
  local_->reserve_values();
  if (!sums()) return;
  partial_rows_ = allocate_aligned((partial_start(local_->rows()) + own_places_.size()) * sizeof(PetscScalar));
  arrived_values_ = allocate_aligned(arrived_places_.size() * sizeof(PetscScalar));
}

void SparseProduct::multiply_own_rows(const OperandRows &a, const ResultValues &to) {
  const PetscInt first = first_own_row();
  auto *merged = sums() ? static_cast<PetscScalar *>(partial_rows_.get()) + partial_start(local_->rows()) : nullptr;
  PetscInt next = first;
  const auto multiply_merged_before = [&](PetscInt end) {
    if (next == end) return;
    local_->multiply_rows(kernels().spgemm, a, next, end, merged);
    merged += local_->row_start(end) - local_->row_start(next);
  };
  // A block without entries has no array, and the kernel takes null for "do not divide".
  PetscScalar unused = 0;
  for (const Stretch &stretch : stretches_) {
    multiply_merged_before(first + stretch.first);
    next = first + stretch.end;
    local_->multiply_rows(kernels().spgemm, a, first + stretch.first, next, to.own + stretch.own,
                          to.other ? to.other + stretch.other : &unused);
  }
  multiply_merged_before(first + own_rows_);
}

void SparseProduct::sum_into(const ResultValues &to) {
  const auto *const partial = static_cast<const PetscScalar *>(partial_rows_.get());
  auto *arrived = static_cast<PetscScalar *>(arrived_values_.get());
  const auto partial_values = [&](Index ghost, PetscScalar *message) {
    const PetscInt row = row_of_ghost(ghost);
    return std::copy_n(partial + partial_start(row), local_->row_start(row + 1) - local_->row_start(row), message);
  };
  sum_.move_values(partial_values, arrived);
  for (const PetscInt place : arrived_places_) to.at(place) = 0;
  const PetscScalar *own = partial + partial_start(local_->rows());
  for (const PetscInt place : own_places_) to.at(place) = *own++;
  for (const PetscInt place : arrived_places_) to.at(place) += *arrived++;
  partial_rows_.reset();
  arrived_values_.reset();
}

PetscErrorCode SparseProduct::multiply(const OperandRows &a, const OperandRows &b, const ResultValues &to) {
  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    const auto values_of_b = [&](Index row, PetscScalar *message) { return copy_row(b, row, message); };
    if (fetches()) fetch_.move_values(values_of_b, local_->fetched_values());
    local_->take_values(kernels().spgemm, a, b);
    multiply_own_rows(a, to);
    if (!sums()) return;
    auto *const partial = static_cast<PetscScalar *>(partial_rows_.get());
    const PetscInt after_own = first_own_row() + own_rows_;
    local_->multiply_rows(kernels().spgemm, a, 0, first_own_row(), partial);
    local_->multiply_rows(kernels().spgemm, a, after_own, local_->rows(), partial + partial_start(after_own));
    sum_into(to);
  }));
  for (const ScalarRowExchange *exchange : {&fetch_, &sum_}) log_rows(*exchange, sizeof(PetscScalar));
  PetscCall(PetscLogFlops(local_->flops() + static_cast<double>(arrived_places_.size())));
  // Most products are never reused, and one that has been will be again.
  if (!std::exchange(has_multiplied_, true)) local_->release_values();
  PetscFunctionReturn(PETSC_SUCCESS);
}

std::size_t SparseProduct::bytes() const {
  return fetch_.bytes() + sum_.bytes() + local_->bytes() + stretches_.size() * sizeof(Stretch) +
         (own_places_.size() + arrived_places_.size()) * sizeof(PetscInt);
}

}  // namespace nap
