#include "petsc/collectives/reduction_check.hpp"

#include <algorithm>
#include <cstring>

namespace nap {
namespace {

bool has_reals(MPI_Datatype type) { return type == MPIU_REAL || type == MPIU_SCALAR; }

template <class Real>
void sum_magnitudes(const void *values, std::size_t bytes, void *sizes, MPI_Datatype type, MPI_Comm comm) {
  const auto *const terms = static_cast<const Real *>(values);
  const auto count = static_cast<int>(bytes / sizeof(Real));
  std::transform(terms, terms + count, static_cast<Real *>(sizes), [](Real term) { return term < 0 ? -term : term; });
  // NOLINTNEXTLINE(bugprone-branch-clone): the two differ in quadruple precision
  check((MPI_Allreduce)(MPI_IN_PLACE, sizes, count, type, type == MPIU_REAL ? MPIU_SUM : MPI_SUM, comm));
}

template <class Real>
PetscErrorCode expect_sums(const Checked &what, const void *found, const void *expected, const void *sizes,
                           std::size_t bytes) {
  const auto at = [](const void *list, std::size_t i) {
    return static_cast<PetscReal>(static_cast<const Real *>(list)[i]);
  };

  PetscFunctionBegin;
  for (std::size_t i = 0; i < bytes / sizeof(Real); ++i) {
    if (!is_close(at(found, i), at(expected, i), rounding_of_sums() * at(sizes, i)))
      PetscCall(report_difference(what, "a value", at(found, i), at(expected, i)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void ReductionCheck::take_operands(const void *values, int count, const Reduction &reduction, MPI_Comm comm) {
  type_ = reduction.type;
  bytes_ = count * reduction.bytes;
  check((MPI_Allreduce)(values, expected_.data(), count, type_, reduction.op, comm));
  if (has_reals(type_)) sum_magnitudes<PetscReal>(values, bytes_, sizes_.data(), MPIU_REAL, comm);
  else if (type_ == MPI_DOUBLE) sum_magnitudes<double>(values, bytes_, sizes_.data(), MPI_DOUBLE, comm);
}

PetscErrorCode ReductionCheck::compare(const Feature &feature, const void *found) const {
  const Checked what{feature, "MPI_Allreduce", nullptr};

  PetscFunctionBegin;
  ++results_checked;
  if (has_reals(type_)) PetscFunctionReturn(expect_sums<PetscReal>(what, found, &expected_, &sizes_, bytes_));
  if (type_ == MPI_DOUBLE) PetscFunctionReturn(expect_sums<double>(what, found, &expected_, &sizes_, bytes_));
  if (type_ != MPIU_REAL_INT) PetscFunctionReturn(expect_same_bytes(what, found, &expected_, bytes_));
  for (std::size_t i = 0; i < bytes_ / sizeof(RealAndIndex); ++i) {
    const RealAndIndex &ours = static_cast<const RealAndIndex *>(found)[i];
    const RealAndIndex &theirs = reinterpret_cast<const RealAndIndex *>(&expected_)[i];
    // Whether a NaN wins depends on the order.
    if (PetscIsNanReal(ours.value) || PetscIsNanReal(theirs.value) || ours.index == theirs.index) continue;
    PetscCall(report_difference(what, "the index of the extreme", static_cast<PetscReal>(ours.index),
                                static_cast<PetscReal>(theirs.index)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
