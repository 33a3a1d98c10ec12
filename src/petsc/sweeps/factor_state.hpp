#pragma once

#include <petsc/private/matimpl.h>

#include "kernel/sweep/incomplete_factor.hpp"
#include "petsc/block/payoff.hpp"
#include "petsc/block/record.hpp"
#include "petsc/core/object.hpp"
#include "petsc/sweeps/factor.hpp"
#include "petsc/sweeps/settings.hpp"

namespace nap {

/// ICC also has the two halves of a solve.
enum class SolveKind { whole, transposed, forward, backward };

/// What one of our factors holds. Shifts, zero pivots and rare operations are left to a stand-in: a factor of PETSc's.
class FactorState {
 public:
  static constexpr const char *key = "NAPFactorState";

  /// `refusal` says why we cannot factor this matrix, or is null.
  PetscErrorCode analyse(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo &info, GetFactor get_stock,
                         const SweepSettings &settings, Refusal *refusal);
  PetscErrorCode factorise(Mat factor, Mat A, const MatFactorInfo &info);

  /// Whether the last factorisation met a doubtful pivot, so that only the stand-in has the values.
  bool is_handed_back() const { return why_handed_back_ != nullptr; }
  /// Whether our own values serve for this kind of solve.
  PetscErrorCode can_solve(Mat factor, SolveKind kind, bool *can);
  /// For -nap_check: by how much a relative change in the matrix's entries may be magnified in a solution.
  PetscReal sensitivity() const { return sensitivity_; }
  /// x may be b.
  PetscErrorCode solve(SolveKind kind, const PetscScalar *b, PetscScalar *x);
  /// Prints what PETSc's view of its factor would in a summary format, unless that needs a stand-in.
  PetscErrorCode try_view_summary(Mat factor, PetscViewer viewer, bool *done) const;
  /// Why only the stand-in has the values, or null.
  const char *why_handed_back() const { return why_handed_back_; }

  /// PETSc's factor with the same values, to rounding. It is made if there is none.
  PetscErrorCode stand_in(Mat *factor);
  /// Frees a stand-in that can be made again.
  void release_stand_in();

  /// Lends the factor the stand-in's storage, now and after every factorisation.
  PetscErrorCode show(Mat factor, Mat A);
  /// The operations that work on the lent storage, or null if there is none.
  const _MatOps *lent_operations() const { return own_storage_ ? static_cast<Mat>(stand_in_)->ops : nullptr; }
  void return_storage(Mat factor);

  /// As PETSc counts them: ICC has one triangle.
  double entries() const;
  const FactorStorage<PetscScalar> &storage() const { return ours_.storage(); }

  /// The factor's operations before we replaced them.
  _MatOps stock_operations{};

 private:
  bool is_symmetric() const { return type_ == MAT_FACTOR_ICC; }
  bool gains_on(const CsrPattern<PetscInt> &a) const;
  void count_memory();
  void estimate_sensitivity(const BlockView &a);
  PetscErrorCode widen_values();
  PetscErrorCode sort_by_level();
  PetscErrorCode factorise_stand_in(Mat A, const MatFactorInfo &symbolic, const MatFactorInfo &numeric);
  void lend_storage(Mat factor, PetscObjectState state);
  PetscErrorCode multiply_out(Mat *product) const;

  IncompleteFactor<PetscInt, PetscScalar> ours_;
  MatFactorType type_ = MAT_FACTOR_ILU;
  GetFactor get_stock_ = nullptr;
  Owned<IS> rows_, columns_;
  MatFactorInfo symbolic_info_{};
  MatFactorInfo numeric_info_{};
  /// Of the pattern that was analysed.
  std::uint64_t checksum_ = 0;
  /// The matrix, as of the last factorisation.
  BlockWatch source_;
  PetscReal sensitivity_ = 0;
  Owned<Mat> stand_in_;
  const char *why_handed_back_ = nullptr;
  bool is_shown_ = false;
  /// The factor's own, empty storage, while it has that of the stand-in.
  void *own_storage_ = nullptr;
  PetscObjectState state_when_lent_ = 0;
  Payoff payoff_;
  /// Whether the factor has been sorted by level, or never will be.
  bool has_final_order_ = false;
  /// The groups of equal rows that PETSc has found in the matrix, and the most rows in one.
  PetscInt inodes_ = 0, inode_limit_ = 0;
  bool rounds_ = false;
  bool keeps_pattern_ = false;
  HeldBytes<memory_of_factors> held_;
  HeldBytes<memory_of_second_triangles> held_beyond_stock_;
};

}  // namespace nap
