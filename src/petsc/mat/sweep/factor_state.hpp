#pragma once

#include <petsc/private/matimpl.h>

#include "kernel/sweep/incomplete_factor.hpp"
#include "petsc/core/ledger.hpp"
#include "petsc/core/object.hpp"
#include "petsc/mat/sweep/factor.hpp"

namespace nap {

/// What one of our factors holds. Shifts, zero pivots and rare operations are left to a stand-in: a factor of PETSc's.
class FactorState {
 public:
  static constexpr const char *key = "NAPFactorState";

  /// `refusal` says why we cannot factor this matrix, or is null.
  PetscErrorCode analyse(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo &info, GetFactor get_stock,
                         bool by_name, const char **refusal);
  PetscErrorCode factorise(Mat factor, Mat A, const MatFactorInfo &info);

  /// Whether the last factorisation met a doubtful pivot, so that only the stand-in has the values.
  bool is_handed_back() const { return handed_back_; }
  /// Needs our own values.
  PetscErrorCode solve(bool transposed, Vec b, Vec x);

  /// PETSc's factor with the same values, to rounding. It is made if there is none.
  PetscErrorCode stand_in(Mat *factor);
  /// Frees a stand-in that can be made again.
  void release_stand_in();

  /// As PETSc counts them: ICC has one triangle.
  double entries() const;
  const FactorStorage<PetscScalar> &storage() const { return ours_.storage(); }

  /// The factor's operations before we replaced them.
  _MatOps stock_operations{};

 private:
  bool is_symmetric() const { return type_ == MAT_FACTOR_ICC; }
  PetscErrorCode read_ordering(FactorChoice<PetscInt> *choice) const;
  PetscErrorCode factorise_stand_in(Mat A, const MatFactorInfo &symbolic, const MatFactorInfo &numeric);
  PetscErrorCode multiply_out(Mat *product) const;

  IncompleteFactor<PetscInt, PetscScalar> ours_;
  MatFactorType type_ = MAT_FACTOR_ILU;
  GetFactor get_stock_ = nullptr;
  Owned<IS> rows_, columns_;
  MatFactorInfo symbolic_info_{};
  /// Of the pattern that was analysed.
  PetscObjectId source_id_ = 0;
  PetscObjectState source_nonzero_state_ = 0;
  PetscInt source_entries_ = 0;
  Owned<Mat> stand_in_;
  bool handed_back_ = false;
  HeldBytes held_;
};

}  // namespace nap
