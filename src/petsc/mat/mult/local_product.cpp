#include "petsc/mat/mult/local_product.hpp"

#include <algorithm>
#include <functional>

#include "petsc/core/loan.hpp"
#include "petsc/options/features.hpp"

namespace nap {
namespace {

void start_sums(const PetscScalar *addend, PetscScalar *y, PetscInt count) {
  if (!addend) std::fill_n(y, count, PetscScalar{});
  else if (addend != y) std::copy_n(addend, count, y);
}

}  // namespace

void LocalProduct::list_rows(const std::vector<bool> &on_node) {
  const CsrPattern<PetscInt> &a = diagonal_.arrays().pattern;
  const CsrPattern<PetscInt> &b = off_diagonal_.arrays().pattern;
  diagonal_rows_with_entries_ = 0;
  for (PetscInt row = 0; row < a.rows; ++row) diagonal_rows_with_entries_ += a.length(row) > 0 ? 1 : 0;
  rows_ = {};
  rows_are_listed_ = false;
  if (off_diagonal_.is_exposed()) return;
  Faults faults;
  faults.attempt([&] {
    RowLists lists;
    for (PetscInt row = 0; row < b.rows; ++row) {
      // Most rows of a large matrix are empty here, and are skipped in long strides.
      constexpr PetscInt stride = 32;
      while (row < b.rows - stride && b.row_start[row + stride] == b.row_start[row]) row += stride;
      if (b.length(row) == 0) continue;
      const bool is_near = !on_node.empty() && std::all_of(b.column + b.row_start[row], b.column + b.row_start[row + 1],
                                                           [&](PetscInt ghost) { return on_node[ghost]; });
      lists[is_near ? near : far].push_back(row);
    }
    rows_ = std::move(lists);
  });
  rows_are_listed_ = !faults.any();
}

void LocalProduct::start_in_place(bool with_runs) {
  const CsrPattern<PetscInt> &a = diagonal_.arrays().pattern;
  RowRuns runs;
  has_looked_for_runs_ = with_runs;
  // Without the memory for the table, all rows are plain.
  if (with_runs && ScalarTraits<PetscScalar>::vectorised && !diagonal_.is_exposed())
    Faults().attempt([&] { runs = find_runs(a); });
  held_.set_bytes(runs.list.size() * sizeof(RowRun) + (rows_[near].size() + rows_[far].size()) * sizeof(PetscInt));
  in_place_ = {a, std::move(runs)};
}

PetscErrorCode LocalProduct::prepare(Mat A, const Blocks &blocks, MatNAPKernel kernel, bool transposed,
                                     const std::vector<bool> &on_node, std::int64_t vectors) {
  Change changes[2] = {};

  PetscFunctionBegin;
  PetscCall(diagonal_.look(blocks.diagonal, &changes[0], A));
  PetscCall(off_diagonal_.look(blocks.off_diagonal, &changes[1], A));
  OptionalCopy::note_work(diagonal_.arrays().pattern.entries() * vectors);
  is_in_use_ = true;
  const Change change = std::max(changes[0], changes[1]);
  if (change != Change::none) {
    if (change == Change::pattern) list_rows(on_node);
    if (switches.single_precision)
      repeats_values_ = repeats_values(diagonal_.arrays().pattern, diagonal_.arrays().values);
    for (SlicedCopy &copy : copies_) {
      if (change == Change::pattern) copy = {};
      else copy.note_new_values();
    }
  }
  // Looking for runs takes about as long as a product, and many matrices are used once.
  if (change == Change::pattern || !has_looked_for_runs_) start_in_place(change != Change::pattern);
  // Transfers between levels are used too seldom to repay a copy that must be made at once.
  const bool may_round =
      Loan::covers(Right::round, as_object(A)) && !transposed && A->rmap->N == A->cmap->N && !repeats_values_;
  for (const bool rounded : {true, false}) {
    if (rounded && !may_round) continue;
    SlicedCopy &copy = copies_[rounded ? 2 : transposed ? 1 : 0];
    copy.settle_race();
    if (kernel != MAT_NAP_KERNEL_IN_PLACE && !copy.is_fresh()) {
      const SlicedCopy::Source source{blocks,
                                      {&diagonal_, &off_diagonal_},
                                      diagonal_.arrays(),
                                      off_diagonal_.arrays(),
                                      rows_are_listed_ ? &rows_ : nullptr,
                                      transposed,
                                      rounded,
                                      in_place_};
      PetscCall(copy.update_if_it_pays(source, kernel == MAT_NAP_KERNEL_SLICED));
    }
    copy.count_products(vectors);
    copy_in_use_ = copy.is_fresh() ? &copy : nullptr;
    if (rounded && copy_in_use_) ++ledger[Count::rounded_uses];
    if (copy_in_use_) break;
  }
  ++ledger[Count::products];
  if (copy_in_use_) ++ledger[Count::sliced_products];
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LocalProduct::subtract_inner_rows(PetscInt first, PetscInt last, const PetscScalar *b, PetscScalar *y) const {
  const PetscInt *const start = off_diagonal_.arrays().pattern.row_start;
  // Most stretches of a large matrix have no ghosts, and need no test for each row.
  constexpr PetscInt stretch = 64;
  while (first < last) {
    const PetscInt end = first + std::min(stretch, last - first);
    if (start[first] == start[end]) std::transform(b + first, b + end, y + first, y + first, std::minus<>());
    for (PetscInt row = first; row < end && start[first] != start[end]; ++row) {
      if (start[row] == start[row + 1]) y[row] = b[row] - y[row];
    }
    first = end;
  }
}

void LocalProduct::subtract_outer_rows(const PetscScalar *b, PetscScalar *y) const {
  const CsrPattern<PetscInt> &pattern = off_diagonal_.arrays().pattern;
  for (PetscInt row = 0; row < pattern.rows && !rows_are_listed_; ++row) {
    if (pattern.length(row) > 0) y[row] = b[row] - y[row];
  }
  for (const std::vector<PetscInt> &list : rows_) {
    for (const PetscInt row : list) y[row] = b[row] - y[row];
  }
}

void LocalProduct::off_diagonal(RowKind kind, const PetscScalar *ghosts, PetscScalar *y, Poll poll) const {
  if (copy_in_use_) return copy_in_use_->off_diagonal(kind).multiply(ghosts, y, y, poll);
  const BlockArrays &b = off_diagonal_.arrays();
  if (!rows_are_listed_ && kind == far)
    kernels().spmv.multiply_rows(b, RowLoop::plain, 0, b.pattern.rows, ghosts, y, y);
  const std::size_t count = rows_[kind].size();
  const std::size_t step = count / (b.pattern.entries() / values_between_pauses + 1) + 1;
  for (std::size_t first = 0; first < count; first += step) {
    if (first > 0) poll();
    kernels().spmv.add_listed_rows(b, &rows_[kind][first], static_cast<PetscInt>(std::min(step, count - first)), ghosts,
                                   y);
  }
}

void LocalProduct::diagonal_transposed(const PetscScalar *x, const PetscScalar *addend, PetscScalar *y, Poll poll) {
  const auto in_place = [&] {
    start_sums(addend, y, diagonal_.arrays().pattern.columns);
    in_place_.add_transposed(kernels().spmv, diagonal_.arrays(), x, y, poll);
  };
  if (copy_in_use_) copy_in_use_->multiply_diagonal(x, addend, y, poll, true, in_place);
  else in_place();
}

void LocalProduct::off_diagonal_transposed(const PetscScalar *x, PetscScalar *ghosts) const {
  if (copy_in_use_) return copy_in_use_->off_diagonal(far).multiply(x, nullptr, ghosts, Poll{});
  const BlockArrays &b = off_diagonal_.arrays();
  start_sums(nullptr, ghosts, b.pattern.columns);
  // A ghost's terms must be added in the order of the rows, so the two lists are merged as they are used.
  const auto add = [&](const PetscInt *rows, std::ptrdiff_t count) {
    kernels().spmv.add_transposed(b, RowLoop::plain, rows, 0, static_cast<PetscInt>(count), x, ghosts);
  };
  if (!rows_are_listed_) return add(nullptr, b.pattern.rows);
  std::array<const PetscInt *, 2> next{rows_[near].data(), rows_[far].data()};
  const std::array<const PetscInt *, 2> ends{next[0] + rows_[near].size(), next[1] + rows_[far].size()};
  for (int list = 0; next != ends; list = 1 - list) {
    const PetscInt limit = next[1 - list] != ends[1 - list] ? *next[1 - list] : b.pattern.rows;
    const PetscInt *const stop = std::find_if(next[list], ends[list], [&](PetscInt row) { return row > limit; });
    if (stop != next[list]) add(next[list], stop - next[list]);
    next[list] = stop;
  }
}

void LocalProduct::diagonal(bool transposed, Columns<const PetscScalar> x, Columns<PetscScalar> y,
                            std::size_t count) const {
  if (copy_in_use_) copy_in_use_->diagonal().multiply_columns(x, y, count, false);
  else if (transposed) kernels().spmv.multiply_columns_transposed(diagonal_.arrays(), x, y, count);
  else kernels().spmv.multiply_columns(diagonal_.arrays(), x, y, count, false);
}

void LocalProduct::off_diagonal(bool transposed, Columns<const PetscScalar> x, Columns<PetscScalar> y,
                                std::size_t count) const {
  if (copy_in_use_) {
    for (const RowKind kind : {near, far}) copy_in_use_->off_diagonal(kind).multiply_columns(x, y, count, !transposed);
  } else if (transposed) {
    kernels().spmv.multiply_columns_transposed(off_diagonal_.arrays(), x, y, count);
  } else {
    kernels().spmv.multiply_columns(off_diagonal_.arrays(), x, y, count, true);
  }
}

double LocalProduct::flops(bool transposed, bool adds) const {
  const auto entries = [](const BlockWatch &block) { return static_cast<double>(block.arrays().pattern.entries()); };
  const double first_terms = transposed || adds ? 0 : static_cast<double>(diagonal_rows_with_entries_);
  return 2 * (entries(diagonal_) + entries(off_diagonal_)) - first_terms;
}

}  // namespace nap
