#include "petsc/block/sliced_copy.hpp"

#include <algorithm>
#include <limits>
#include <memory>
#include <numeric>

#include "petsc/block/payoff.hpp"
#include "petsc/block/precision.hpp"
#include "petsc/core/kernels.hpp"

namespace nap {
namespace {

constexpr const char *no_memory_for_copy = "there is no memory for a copy";

/// PETSc keeps a value and a column for each entry, and three integers for each row.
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

void copy_transposed_values(const BlockView &block, const std::vector<PetscInt> &starts, SlicedCopy::Matrix &copy) {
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
}

std::size_t SlicedCopy::bytes() const {
  std::size_t total = transposed_starts_.size() * sizeof(PetscInt);
  for (const Matrix &part : parts_) total += part.bytes();
  return total;
}

void SlicedCopy::give_up(const char *reason) {
  refusal_ = reason;
  fresh_ = false;
  parts_.clear();
  transposed_starts_ = {};
  held_.set_bytes(0);
  offer_.withdraw();
}

PetscErrorCode SlicedCopy::make_layout(const Source &source) {
  const CsrPattern<PetscInt> &a = source.watch.view().pattern;
  const char *refusal = nullptr;
  Faults faults;

  PetscFunctionBegin;
  if (std::max(a.rows, a.columns) > std::numeric_limits<std::int32_t>::max() - lanes)
    refusal = "a block is too large for 32-bit indices";
  else if (source.watch.is_exposed()) refusal = arrays_are_exposed;
  else if (!source.by_name && !ScalarTraits<PetscScalar>::vectorised) refusal = "these scalars have no vector kernels";
  else refusal = lack_of_memory(stock_bytes(a), source.by_name || source.rounded);
  if (!refusal) faults.attempt([&] { refusal = slice(source); });
  if (refusal || faults.any()) {
    give_up(refusal ? refusal : no_memory_for_copy);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  source.watch.checksum();
  PetscCall(announce_all_writes(source.block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Returns why not, or null.
const char *SlicedCopy::slice(const Source &source) {
  const CsrPattern<PetscInt> &a = source.watch.view().pattern;
  std::vector<SliceStructure> parts;
  if (source.transposed) parts.push_back(slice_transpose(a, transposed_starts_));
  else if (!source.lists) parts.push_back(slice_all_rows(a));
  else
    for (const std::vector<PetscInt> &rows : *source.lists) parts.push_back(make_slices(a, rows));
  std::size_t bytes = 0;
  for (const SliceStructure &part : parts) bytes += part.bytes() + part.value_count * sizeof(PetscScalar);
  if (!source.by_name && bytes > stock_bytes(a)) return "the copy would be larger than the matrix";
  parts_.reserve(parts.size());
  for (SliceStructure &part : parts) parts_.emplace_back(std::move(part), kernels().spmv.multiply_slices);
  return nullptr;
}

void SlicedCopy::copy_values(const Source &source) {
  const BlockView &a = source.watch.view();
  Faults faults;
  faults.attempt([&] {
    for (Matrix &part : parts_) {
      if (source.transposed) copy_transposed_values(a, transposed_starts_, part);
      else if (source.rounded) values_fit_ = part.refresh_rounded(a.pattern, a.values);
      else part.refresh(a.pattern, a.values);
    }
    if (source.by_name || source.rounded) return;
    offer_.offer(bytes(), [this] {
      give_up(memory_ran_short);
      without_sliced_copy.note(memory_ran_short);
    });
  });
  if (faults.any()) return give_up(no_memory_for_copy);
  if (!values_fit_) in_full_precision.note(beyond_single);
  fresh_ = values_fit_;
  held_.set_bytes(bytes());
}

}  // namespace nap
