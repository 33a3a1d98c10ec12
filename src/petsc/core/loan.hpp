// A right that a solver lends to its own objects, by identity, for the length of one call.
//
//     const Loan loan(Right::relay, ids_of_its_matrices);
//     PetscCall(solve(ksp));    // in here, Loan::covers(Right::relay, A) holds for those matrices and for no others
//
// The program's callbacks use objects of their own, which so behave inside a solver as they do outside.
#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "petsc/core/compat.hpp"

namespace nap {

enum class Right {
  /// All ranks make the object's exchanges together, so these may wait for relays, and set them up.
  relay,
  /// For an inner solver that is not set up yet: to lend `relay` to its own objects, even if it makes no reductions.
  lend_relay,
  /// To leave the choice of route and transport to the first solve, because most such matrices never see one.
  postpone_set_up,
  /// To use values in single precision.
  round,
};

using ObjectIds = std::vector<PetscObjectId>;

/// Only the innermost loan of each right counts, so one to nobody takes the right away.
class Loan {
 public:
  explicit Loan(Right right, ObjectIds borrowers = {}) : Loan(right, MPI_COMM_NULL) {
    borrowers_ = std::move(borrowers);
    std::sort(borrowers_.begin(), borrowers_.end());
  }
  /// To every object on `comm`, for a call whose objects are private to PETSc.
  Loan(Right right, MPI_Comm comm) : right_(right), comm_(comm), outer_(std::exchange(innermost(right), this)) {}
  Loan(const Loan &) = delete;
  Loan &operator=(const Loan &) = delete;
  ~Loan() { innermost(right_) = outer_; }

  static bool covers(Right right, PetscObject object) {
    const Loan *const loan = innermost(right);
    return loan && (loan->comm_ == object->comm ||
                    std::binary_search(loan->borrowers_.begin(), loan->borrowers_.end(), object->id));
  }

 private:
  static const Loan *&innermost(Right right) {
    static std::array<const Loan *, static_cast<int>(Right::round) + 1> loans{};
    return loans[static_cast<int>(right)];
  }

  Right right_;
  MPI_Comm comm_;
  ObjectIds borrowers_;
  const Loan *outer_;
};

}  // namespace nap
