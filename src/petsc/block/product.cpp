#include "petsc/block/product.hpp"

#include "petsc/block/precision.hpp"

namespace nap {
namespace {

PetscLogEvent slice_event, refresh_event;

}  // namespace

PetscErrorCode register_block_events() {
  PetscFunctionBegin;
  PetscCall(PetscLogEventRegister("NAPSliceBuild", MAT_CLASSID, &slice_event));
  PetscCall(PetscLogEventRegister("NAPSliceRefresh", MAT_CLASSID, &refresh_event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The events have no object: PETSc takes an event on one to be collective, and each rank decides for itself.
PetscErrorCode BlockProduct::Candidate::update(const SlicedCopy::Source &source) {
  const std::int64_t entries = source.watch.view().pattern.entries();

  PetscFunctionBegin;
  if (!copy.has_layout()) {
    PetscCall(PetscLogEventBegin(slice_event, 0, 0, 0, 0));
    PetscCall(copy.make_layout(source));
    PetscCall(PetscLogEventEnd(slice_event, 0, 0, 0, 0));
    // A smaller product is over too soon for the clock.
    raced_entries = entries >= 1 << 15 ? entries : 0;
    race = Race(1U << on_copy | (narrower_slice_kernel ? 1U << on_copy_narrowly : 0) |
                (source.by_name || source.rounded ? 0 : 1U << in_place));
  }
  if (copy.has_layout()) {
    PetscCall(PetscLogEventBegin(refresh_event, 0, 0, 0, 0));
    copy.copy_values(source);
    PetscCall(PetscLogEventEnd(refresh_event, 0, 0, 0, 0));
  }
  (source.rounded ? in_full_precision : without_sliced_copy).note(copy.refusal());
  PetscFunctionReturn(PETSC_SUCCESS);
}

void BlockProduct::Candidate::use_kernel_of(int entrant) {
  copy.use_kernel(entrant == on_copy ? kernels().spmv.multiply_slices : narrower_slice_kernel);
}

/// Once the race is over, keeps the faster kernel, or gives the copy up if the product in place has won.
void BlockProduct::Candidate::settle_race() {
  if (raced_entries == 0 || !race.is_over() || !copy.has_layout()) return;
  raced_entries = 0;
  const Pace &narrow = race.pace(on_copy_narrowly), &without_copy = race.pace(in_place);
  const int best = narrow.count() > 0 && narrow.usual() < race.pace(on_copy).usual() ? on_copy_narrowly : on_copy;
  use_kernel_of(best);
  if (without_copy.count() > 0 && race.pace(best).is_clearly_slower_than(without_copy))
    copy.give_up("the product in place is faster");
  without_sliced_copy.note(copy.refusal());
}

void BlockProduct::follow(Change change) {
  const CsrPattern<PetscInt> &a = watch_.view().pattern;
  if (change != Change::none && process.single_precision && !watch_.is_exposed())
    repeats_values_ = repeats_values(a, watch_.view().values);
  for (Candidate &candidate : candidates_) {
    if (change == Change::pattern) candidate = Candidate();
    if (change != Change::values) continue;
    candidate.copy.note_new_values();
    candidate.payoff.note_new_values();
  }
  if (change == Change::pattern) {
    rows_with_entries_ = 0;
    for (PetscInt row = 0; row < a.rows; ++row) rows_with_entries_ += a.length(row) > 0 ? 1 : 0;
  } else if (has_looked_for_runs_) {
    return;
  }
  // Looking for runs takes about as long as a product, and many matrices are used once.
  has_looked_for_runs_ = change != Change::pattern;
  RowRuns runs;
  // Without the memory for the table, all rows are plain.
  if (has_looked_for_runs_ && ScalarTraits<PetscScalar>::vectorised && !watch_.is_exposed())
    Faults().attempt([&] { runs = find_runs(a); });
  held_.set_bytes(runs.list.size() * sizeof(RowRun));
  in_place_ = {a, std::move(runs)};
}

const policy::CopyTerms &BlockProduct::terms(bool transposed) const {
  if (transposed) return policy::transposed_copy;
  const std::int64_t entries = watch_.view().pattern.entries();
  const auto is_mostly = [&](RowRun::Kind kind) { return 2 * in_place_.runs().entries[kind] > entries; };
  if (entries >= fewest_uncached_values)
    return is_mostly(RowRun::equal) ? policy::sliced_copy_of_equal_rows : policy::sliced_copy;
  if (entries >= policy::fewest_entries_beyond_core && !is_mostly(RowRun::equal))
    return policy::last_cached_sliced_copy;
  return is_mostly(RowRun::shifted) ? policy::cached_copy_of_shifted_rows : policy::cached_sliced_copy;
}

/// Turning the columns costs about as much as a few entries a row do.
bool BlockProduct::goes_by_rows(std::int64_t vectors) const {
  const CsrPattern<PetscInt> &a = watch_.view().pattern;
  return vectors >= lanes / 2 && ScalarTraits<PetscScalar>::vectorised &&
         a.entries() >= 3 * (std::int64_t{a.rows} + a.columns);
}

PetscErrorCode BlockProduct::try_copy(const BlockUse &use, Form form) {
  const bool by_name = use.kernel == MAT_NAP_KERNEL_SLICED;
  Candidate &candidate = candidates_[form];

  PetscFunctionBegin;
  candidate.settle_race();
  candidate.payoff.is_eager = use.is_eager;
  // A rounded copy has other bits, so it is made at once.
  if (use.kernel != MAT_NAP_KERNEL_IN_PLACE && candidate.copy.can_become_fresh() &&
      (by_name || form == rounded ||
       candidate.payoff.repays(terms(use.transposed), candidate.copy.has_layout(), in_place_.saving(use.transposed))))
    PetscCall(candidate.update({use.block, watch_, use.transposed, form == rounded, by_name}));
  candidate.payoff.count_use(use.vectors);
  if (candidate.copy.is_fresh()) in_use_ = &candidate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockProduct::prepare(const BlockUse &use) {
  Change change = Change::none;

  PetscFunctionBegin;
  PetscCall(watch_.look(use.block, &change, use.owner != use.block ? use.owner : nullptr));
  OptionalCopy::note_work(watch_.view().value_count() * use.vectors);
  if (change == Change::pattern) is_symmetric_ = format_of(use.block) == Format::sbaij;
  follow(change);
  in_use_ = nullptr;
  ++block_products;
  if (watch_.view().block_size > 1) PetscFunctionReturn(PETSC_SUCCESS);
  // Transfers between levels are used too seldom to repay a copy that must be made at once.
  if (right_to_round.covers(use.owner) && !use.transposed && use.owner->rmap->N == use.owner->cmap->N &&
      !repeats_values_)
    PetscCall(try_copy(use, rounded));
  if (in_use_) ++rounded_uses;
  else if (use.kernel == MAT_NAP_KERNEL_SLICED || !goes_by_rows(use.vectors))
    PetscCall(try_copy(use, use.transposed ? of_transpose : exact));
  if (in_use_) ++sliced_products;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void BlockProduct::start_transposed_sums(const PetscScalar *addend, PetscScalar *y) const {
  const std::ptrdiff_t count = std::ptrdiff_t{watch_.view().pattern.columns} * watch_.view().block_size;
  if (!addend) std::fill_n(y, count, PetscScalar{});
  else if (addend != y) std::copy_n(addend, count, y);
}

void BlockProduct::multiply_blocks(bool transposed, const PetscScalar *x, const PetscScalar *addend,
                                   PetscScalar *y) const {
  if (!transposed && !is_symmetric_) return kernels().baij.multiply(watch_.view(), x, addend, y);
  start_transposed_sums(addend, y);
  (is_symmetric_ ? kernels().baij.add_symmetric : kernels().baij.add_transposed)(watch_.view(), x, y);
}

void BlockProduct::multiply_columns(bool transposed, Columns<const PetscScalar> x, Columns<PetscScalar> y,
                                    std::size_t count) const {
  AlignedMemory work;
  if (!in_use_ && goes_by_rows(static_cast<std::int64_t>(count)))
    Faults().attempt([&] { work = reserve_aligned(sizeof(PetscScalar) * lanes * watch_.view().pattern.columns); });
  if (work)
    kernels().spmv.multiply_columns_by_rows(watch_.view(), transposed, x, y, count,
                                            static_cast<PetscScalar *>(work.get()));
  else if (in_use_) in_use_->copy.part().multiply_columns(x, y, count, false);
  else if (transposed) kernels().spmv.multiply_columns_transposed(watch_.view(), x, y, count);
  else kernels().spmv.multiply_columns(watch_.view(), x, y, count, false);
}

double BlockProduct::flops(bool transposed, bool adds) const {
  const BlockView &a = watch_.view();
  const std::int64_t rows = std::int64_t{rows_with_entries_} * a.block_size;
  const std::int64_t terms = is_symmetric_ ? 2 * a.value_count() - rows * a.block_size : a.value_count();
  return static_cast<double>(2 * terms - (transposed || adds ? 0 : rows));
}

std::size_t BlockProduct::copy_bytes() const {
  std::size_t total = 0;
  for (const Candidate &candidate : candidates_) total += candidate.copy.bytes();
  return total;
}

}  // namespace nap
