// Knowing when all ranks are inside one collective call of PETSc's, with none of the program's code on the way.
//
// An exchange that begins and ends there may wait for relays, and may do collective work to set them up.
#pragma once

#include <utility>

#include "comm/exchange/exchange.hpp"

namespace nap {

/// While it lives it is the innermost, and describes the code that is running.
class Enclosure {
 public:
  enum class Kind {
    /// The program's own code, or code that we have not read and that may call it.
    unknown,
    /// A preconditioner's set-up. It may call the program, and its matrices are short-lived or will serve a solver.
    solver_set_up,
    collective_call,
    solve,
  };

  Enclosure(Kind kind, MPI_Comm comm) : kind_(kind), comm_(comm), outer_(std::exchange(innermost_, this)) {}
  Enclosure(const Enclosure &) = delete;
  Enclosure &operator=(const Enclosure &) = delete;
  ~Enclosure() { innermost_ = outer_; }

  /// For an exchange of an object on `comm`.
  static Occasion occasion_on(MPI_Comm comm) {
    if (!innermost_ || innermost_->comm_ != comm) return Occasion::neighbourwise;
    return innermost_->kind_ == Kind::solve             ? Occasion::solve
           : innermost_->kind_ == Kind::collective_call ? Occasion::collective
                                                        : Occasion::neighbourwise;
  }

  static bool is_setting_up_solver(MPI_Comm comm) {
    return innermost_ && innermost_->comm_ == comm && innermost_->kind_ == Kind::solver_set_up;
  }

 private:
  static inline const Enclosure *innermost_ = nullptr;

  Kind kind_;
  MPI_Comm comm_;
  const Enclosure *outer_;
};

}  // namespace nap
