#include "petsc/forests/update_check.hpp"

#include <algorithm>
#include <cstring>
#include <iterator>
#include <set>

#include "petsc/check/check.hpp"
#include "petsc/forests/feature.hpp"
#include "petsc/forests/unit.hpp"

namespace nap {
namespace {

PetscReal real_at(const std::byte *address) {
  PetscReal value = 0;
  std::memcpy(&value, address, sizeof value);
  return value;
}

void take_magnitudes(std::vector<std::byte> &bytes) {
  for (std::size_t at = 0; at < bytes.size(); at += sizeof(PetscReal)) {
    const PetscReal size = PetscAbsReal(real_at(&bytes[at]));
    std::memcpy(&bytes[at], &size, sizeof size);
  }
}

}  // namespace

UpdateCheck::Copy UpdateCheck::copy_of(bool leaves) const {
  const std::ptrdiff_t first = leaves && sf_->nleaves > 0 ? sf_->minleaf : 0;
  const std::ptrdiff_t count = !leaves ? sf_->nroots : sf_->nleaves > 0 ? sf_->maxleaf + 1 - first : 0;
  const auto *base = static_cast<const std::byte *>(leaves ? call_.leaves : call_.roots);
  Copy copy{std::vector<std::byte>(count * unit_bytes_), first, base ? base + first * unit_bytes_ : nullptr};
  // PETSc tells calls in flight apart by their arrays, so even an empty copy needs an address of its own.
  copy.bytes.reserve(1);
  if (base && count > 0) std::memcpy(copy.bytes.data(), copy.original, copy.bytes.size());
  return copy;
}

void *UpdateCheck::base_of(Copy &copy) const { return copy.bytes.data() - copy.first * unit_bytes_; }

PetscErrorCode UpdateCheck::run_begin(Copy &source, Copy &target) const {
  return by_petsc([&] {
    return (is_forward() ? basic_ops.BcastBegin : basic_ops.ReduceBegin)(
        sf_, call_.type, PETSC_MEMTYPE_HOST, base_of(source), PETSC_MEMTYPE_HOST, base_of(target), call_.op);
  });
}

PetscErrorCode UpdateCheck::run_end(Copy &source, Copy &target) const {
  return by_petsc([&] {
    return (is_forward() ? basic_ops.BcastEnd : basic_ops.ReduceEnd)(sf_, call_.type, base_of(source), base_of(target),
                                                                     call_.op);
  });
}

PetscErrorCode UpdateCheck::begin(PetscSF sf, const SfCall &call, const Unit &unit) {
  PetscFunctionBegin;
  sf_ = sf;
  call_ = call;
  unit_bytes_ = static_cast<std::ptrdiff_t>(unit.bytes());
  rounds_ = adds() && is_floating(unit);
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    source_ = copy_of(!is_forward());
    target_ = copy_of(is_forward());
    if (!rounds_) return;
    take_magnitudes((source_sizes_ = copy_of(!is_forward())).bytes);
    take_magnitudes((target_sizes_ = copy_of(is_forward())).bytes);
  }));
  PetscCall(run_begin(source_, target_));
  if (rounds_) PetscCall(run_begin(source_sizes_, target_sizes_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UpdateCheck::compare_unit(std::ptrdiff_t index) const {
  const Checked what{forests_feature, is_forward() ? "PetscSFBcast" : "PetscSFReduce", as_object(sf_)};
  const std::ptrdiff_t step = rounds_ ? sizeof(PetscReal) : 1;
  const std::ptrdiff_t start = (index - target_.first) * unit_bytes_;

  PetscFunctionBegin;
  for (std::ptrdiff_t at = start; at < start + unit_bytes_; at += step) {
    const auto value = [&](const std::byte *bytes) -> PetscReal {
      return rounds_ ? real_at(bytes + at) : static_cast<PetscReal>(std::to_integer<int>(bytes[at]));
    };
    const PetscReal found = value(target_.original), expected = value(target_.bytes.data());
    const PetscReal size = rounds_ ? value(target_sizes_.bytes.data()) + PetscAbsReal(expected) : 0;
    if (is_close(found, expected, rounding_of_sums() * size)) continue;
    char where[64];
    std::snprintf(where, sizeof where, "%s%s %td", rounds_ ? "" : "a byte of ", is_forward() ? "leaf" : "root", index);
    PetscCall(report_difference(what, where, found, expected));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Only the ends of the edges: the program may write the rest of its array at any time.
PetscErrorCode UpdateCheck::compare_all() const {
  RankCount count = 0;
  PetscMPIInt own_rank = 0;
  const PetscMPIInt *ranks = nullptr;
  const PetscInt *start = nullptr, *indices = nullptr;
  std::vector<PetscInt> raced;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm_of(sf_), &own_rank));
  if (is_forward()) PetscCall(PetscSFGetRootRanks(sf_, &count, &ranks, &start, &indices, nullptr));
  else PetscCall(PetscSFGetLeafRanks(sf_, &count, &ranks, &start, &indices));
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  // PETSc may receive straight into the target. Where this rank and another replace one entry, either may then win.
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    if (adds() || ranks[0] != own_rank) return;
    const std::set<PetscInt> own(indices, indices + start[1]), others(indices + start[1], indices + start[count]);
    std::set_intersection(own.begin(), own.end(), others.begin(), others.end(), std::back_inserter(raced));
  }));
  for (PetscInt edge = 0; edge < start[count]; ++edge) {
    if (!std::binary_search(raced.begin(), raced.end(), indices[edge])) PetscCall(compare_unit(indices[edge]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A sum has by now added this rank's own terms, and the program may change its target before the others are added.
PetscErrorCode UpdateCheck::compare_begun() { return adds() ? compare_all() : PETSC_SUCCESS; }

void UpdateCheck::follow_target() {
  if (adds() && target_.original) std::copy_n(target_.original, target_.bytes.size(), target_.bytes.begin());
}

PetscErrorCode UpdateCheck::end_and_compare(MPI_Op op) {
  PetscFunctionBegin;
  call_.op = op;
  PetscCall(run_end(source_, target_));
  if (rounds_) PetscCall(run_end(source_sizes_, target_sizes_));
  PetscCall(compare_all());
  ++results_checked;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
