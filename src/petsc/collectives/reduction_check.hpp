// -nap_check for a reduction that PETSc has asked MPI for.
#pragma once

#include "comm/collective/reducer.hpp"
#include "petsc/check/check.hpp"

namespace nap {

/// An element of MPIU_REAL_INT.
struct RealAndIndex {
  PetscReal value;
  PetscInt index;
};

class ReductionCheck {
 public:
  /// Collective. Has MPI reduce this rank's values, which must fit in one of the reducer's rounds. May throw.
  void take_operands(const void *values, int count, const Reduction &reduction, MPI_Comm comm);
  PetscErrorCode compare(const Feature &feature, const void *found) const;

 private:
  MPI_Datatype type_ = MPI_DATATYPE_NULL;
  std::size_t bytes_ = 0;
  alignas(16) std::array<unsigned char, Reducer::bytes_in_round> expected_;
  /// For floating-point numbers: the sums of their magnitudes.
  alignas(16) std::array<unsigned char, Reducer::bytes_in_round> sizes_;
};

}  // namespace nap
