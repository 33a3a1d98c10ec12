#include "petsc/mat/mult/sliced_copy.hpp"

#include <algorithm>
#include <limits>
#include <memory>
#include <numeric>

#include "petsc/kernel/kernels.hpp"
#include "petsc/report/events.hpp"

namespace nap {
namespace {

const policy::CopyTerms &terms_of(const SlicedCopy::Source &source) {
  if (source.transposed) return policy::transposed_copy;
  const std::int64_t entries = source.diagonal.pattern.entries();
  const auto is_mostly = [&](RowRun::Kind kind) { return 2 * source.in_place.runs().entries[kind] > entries; };
  if (entries >= fewest_uncached_values)
    return is_mostly(RowRun::equal) ? policy::sliced_copy_of_equal_rows : policy::sliced_copy;
  return is_mostly(RowRun::shifted) ? policy::cached_copy_of_shifted_rows : policy::cached_sliced_copy;
}

/// MPIAIJ keeps a value and a column for each entry, and three integers for each row.
std::size_t stock_bytes(const CsrPattern<PetscInt> &block) {
  return block.entries() * (sizeof(PetscScalar) + sizeof(PetscInt)) + sizeof(PetscInt) * 3 * block.rows;
}

SliceStructure slice_all_rows(const CsrPattern<PetscInt> &pattern) {
  std::vector<PetscInt> rows(pattern.rows);
  std::iota(rows.begin(), rows.end(), 0);
  return make_slices(pattern, rows);
}

SliceStructure slice_transpose(const CsrPattern<PetscInt> &pattern, std::vector<PetscInt> &starts) {
  starts = column_starts(pattern);
  std::vector<PetscInt> columns(pattern.entries());
  for_transposed_entries(pattern, starts, [&](PetscInt row, PetscInt, PetscInt place) { columns[place] = row; });
  return slice_all_rows({pattern.columns, pattern.rows, starts.data(), columns.data()});
}

void copy_transposed_values(const BlockArrays &block, const std::vector<PetscInt> &starts, SlicedCopy::Matrix &copy) {
  const AlignedMemory memory = allocate_aligned(block.pattern.entries() * sizeof(PetscScalar));
  auto *const values = static_cast<PetscScalar *>(memory.get());
  for_transposed_entries(block.pattern, starts,
                         [&](PetscInt, PetscInt k, PetscInt place) { values[place] = block.values[k]; });
  copy.refresh(CsrPattern<PetscInt>{block.pattern.columns, block.pattern.rows, starts.data()}, values);
}

}  // namespace

void SlicedCopy::note_new_values() {
  fresh_ = false;
  values_fit_ = true;
  payoff_.note_new_values();
}

std::size_t SlicedCopy::bytes() const {
  std::size_t total = (transposed_starts_[0].size() + transposed_starts_[1].size()) * sizeof(PetscInt);
  for (const Matrix &part : parts_) total += part.bytes();
  return total;
}

PetscErrorCode SlicedCopy::update_if_it_pays(const Source &source, bool by_name) {
  Faults faults;

  PetscFunctionBegin;
  if (refusal_ || !values_fit_ ||
      !(by_name || source.rounded ||
        payoff_.repays(terms_of(source), !parts_.empty(), source.in_place.saving(source.transposed))))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (parts_.empty()) PetscCall(build(source, by_name));
  if (!refusal_) {
    // No object: PETSc takes an event on one to be collective, and each rank decides for itself.
    PetscCall(PetscLogEventBegin(events.refresh, 0, 0, 0, 0));
    faults.attempt([&] {
      copy_values(source);
      if (!by_name && !source.rounded) offer_.offer(bytes(), [this] { give_up(memory_ran_short); });
    });
    PetscCall(PetscLogEventEnd(events.refresh, 0, 0, 0, 0));
  }
  if (refusal_ || faults.any()) give_up(refusal_ ? refusal_ : "there is no memory for a copy");
  ledger.note(source.rounded ? Topic::precision : Topic::copy, values_fit_ ? refusal_ : beyond_single);
  fresh_ = !refusal_ && values_fit_;
  held_.set_bytes(bytes());
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SlicedCopy::give_up(const char *reason) {
  refusal_ = reason;
  fresh_ = false;
  parts_.clear();
  transposed_starts_ = {};
  held_.set_bytes(0);
  offer_.withdraw();
  ledger.note(Topic::copy, reason == memory_ran_short ? reason : nullptr);
}

void SlicedCopy::use_kernel_of(int entrant) {
  parts_[0].use_kernel(entrant == on_copy ? kernels().spmv.multiply_slices : narrower_slice_kernel);
}

void SlicedCopy::settle_race() {
  if (raced_entries_ == 0 || !race_.is_over() || parts_.empty()) return;
  raced_entries_ = 0;
  const Pace &narrow = race_.pace(on_copy_narrowly), &without_copy = race_.pace(in_place);
  const int best = narrow.count() > 0 && narrow.usual() < race_.pace(on_copy).usual() ? on_copy_narrowly : on_copy;
  use_kernel_of(best);
  if (without_copy.count() > 0 && race_.pace(best).is_clearly_slower_than(without_copy))
    give_up("the product in place is faster");
  ledger.note(Topic::copy, refusal_);
}

PetscErrorCode SlicedCopy::build(const Source &source, bool by_name) {
  const CsrPattern<PetscInt> &a = source.diagonal.pattern;
  const std::int64_t longest = std::max({a.rows, a.columns, source.off_diagonal.pattern.columns});
  Faults faults;

  PetscFunctionBegin;
  if (longest > std::numeric_limits<std::int32_t>::max() - lanes) refusal_ = "a block is too large for 32-bit indices";
  else if (source.watches[0]->is_exposed() || source.watches[1]->is_exposed()) refusal_ = arrays_are_exposed;
  else if (!by_name && !ScalarTraits<PetscScalar>::vectorised) refusal_ = "these scalars have no vector kernels";
  else refusal_ = lack_of_memory(stock_bytes(a) + stock_bytes(source.off_diagonal.pattern), by_name || source.rounded);
  if (refusal_) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscLogEventBegin(events.slice, 0, 0, 0, 0));
  if (source.rows) faults.attempt([&] { slice(source, by_name); });
  if (faults.any() || !source.rows) refusal_ = "there is no memory for a copy";
  PetscCall(PetscLogEventEnd(events.slice, 0, 0, 0, 0));
  if (refusal_) PetscFunctionReturn(PETSC_SUCCESS);
  // A smaller product is over too soon for the clock.
  if (a.entries() >= 1 << 15) raced_entries_ = a.entries();
  race_ = Race(1U << on_copy | (narrower_slice_kernel ? 1U << on_copy_narrowly : 0) |
               (by_name || source.rounded ? 0 : 1U << in_place));
  for (const BlockWatch *watch : source.watches) watch->checksum();
  PetscCall(announce_all_writes(source.blocks.diagonal));
  PetscCall(announce_all_writes(source.blocks.off_diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SlicedCopy::slice(const Source &source, bool by_name) {
  const CsrPattern<PetscInt> &a = source.diagonal.pattern;
  const CsrPattern<PetscInt> &b = source.off_diagonal.pattern;
  std::array<SliceStructure, 3> parts;
  if (source.transposed) {
    parts = {slice_transpose(a, transposed_starts_[0]), {}, slice_transpose(b, transposed_starts_[1])};
  } else {
    parts = {slice_all_rows(a), make_slices(b, (*source.rows)[near]), make_slices(b, (*source.rows)[far])};
  }
  std::size_t bytes = 0;
  for (const SliceStructure &part : parts) bytes += part.bytes() + part.value_count * sizeof(PetscScalar);
  if (!by_name && bytes > stock_bytes(a) + stock_bytes(b)) {
    refusal_ = "the copy would be larger than the matrix";
    return;
  }
  parts_.reserve(parts.size());
  for (SliceStructure &part : parts) parts_.emplace_back(std::move(part), kernels().spmv.multiply_slices);
}

void SlicedCopy::copy_values(const Source &source) {
  if (source.transposed) {
    copy_transposed_values(source.diagonal, transposed_starts_[0], parts_[0]);
    copy_transposed_values(source.off_diagonal, transposed_starts_[1], parts_[1 + far]);
    return;
  }
  if (!source.rounded) parts_[0].refresh(source.diagonal.pattern, source.diagonal.values);
  else values_fit_ = parts_[0].refresh_rounded(source.diagonal.pattern, source.diagonal.values);
  for (const RowKind kind : {near, far})
    parts_[1 + kind].refresh(source.off_diagonal.pattern, source.off_diagonal.values);
}

}  // namespace nap
