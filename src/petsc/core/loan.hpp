// A right that a call lends to certain objects, by identity, for as long as it runs.
//
//     const Loan loan(right_to_relay, ids_of_the_solvers_matrices);
//     PetscCall(solve(ksp));    // in here, right_to_relay.covers(A) holds for those matrices and for no others
//
// The program's callbacks use objects of their own, which so behave inside a solver as they do outside.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "petsc/core/object.hpp"

namespace nap {

class Loan;

/// Each is a static object in the folder that asks about it.
class Right {
 public:
  template <class Handle>
  bool covers(Handle object) const;
  /// To anybody.
  bool is_lent() const { return innermost_ != nullptr; }

 private:
  friend class Loan;
  const Loan *innermost_ = nullptr;
};

using ObjectIds = std::vector<PetscObjectId>;

/// Only the innermost loan of a right counts, so one to nobody takes the right away.
class Loan {
 public:
  explicit Loan(Right &right) : right_(right), outer_(std::exchange(right.innermost_, this)) {}
  Loan(Right &right, ObjectIds borrowers) : Loan(right) {
    borrowers_ = std::move(borrowers);
    std::sort(borrowers_.begin(), borrowers_.end());
  }
  /// To one object, unless that is null.
  Loan(Right &right, PetscObject borrower) : Loan(right) { borrower_ = borrower; }
  /// To every object on `comm`, for a call whose objects are private to PETSc.
  Loan(Right &right, MPI_Comm comm) : Loan(right) { comm_ = comm; }
  Loan(const Loan &) = delete;
  Loan &operator=(const Loan &) = delete;
  ~Loan() { right_.innermost_ = outer_; }

 private:
  friend class Right;

  Right &right_;
  const Loan *outer_;
  ObjectIds borrowers_;
  PetscObject borrower_ = nullptr;
  MPI_Comm comm_ = MPI_COMM_NULL;
};

template <class Handle>
bool Right::covers(Handle object) const {
  const Loan *const loan = innermost_;
  return loan && (loan->borrower_ == as_object(object) || loan->comm_ == comm_of(object) ||
                  std::binary_search(loan->borrowers_.begin(), loan->borrowers_.end(), as_object(object)->id));
}

}  // namespace nap
