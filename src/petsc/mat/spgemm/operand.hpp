// What products, transposes and sums need of their operands, and how their ranks agree on going on.
#pragma once

#include <petscnap.h>

#include <initializer_list>

#include "comm/rows/row_exchange.hpp"
#include "kernel/spgemm/joined_rows.hpp"
#include "petsc/mat/mult/block_watch.hpp"

namespace nap {

using ScalarRowExchange = RowExchange<PetscScalar>;
using OperandRows = RankRows<PetscInt, PetscScalar>;

/// The setting of the first operand that brings our features. It is `petsc` if there is none, or if any is not an
/// MPIAIJ.
PetscErrorCode products_setting(std::initializer_list<Mat> operands, MatNAPProducts *setting);

/// What has gone wrong on this rank, or after `agree` on any.
class Obstacles {
 public:
  /// Runs local work, unless there is an obstacle already.
  template <class Work>
  void attempt(Work work) {
    faults.attempt([&] {
      try {
        work();
      } catch (const CountOverflow &) {
        overflow_ = true;
        throw;
      }
    });
  }

  bool any() const { return faults.any(); }

  /// Collective. An overflow is an error, and so is a lack of memory if the setting is `nap`.
  /// `flag` becomes true if it is so on any rank.
  PetscErrorCode agree(MPI_Comm comm, MatNAPProducts setting, bool *flag = nullptr);

  Faults faults;

 private:
  bool overflow_ = false;
};

/// Local. Notes an obstacle if a block does not mean what its arrays say.
PetscErrorCode read_rows(Mat A, OperandRows *rows, Obstacles *obstacles);

/// Collective. Lays out the exchange of one row for each of A's ghosts.
PetscErrorCode plan_rows(Mat A, Direction direction, ScalarRowExchange *exchange, Obstacles *obstacles);

/// Adds one passage of the exchange to the messages of -log_view.
void log_rows(const ScalarRowExchange &exchange, std::size_t value_bytes);

inline GlobalRows view_of(const RowList &list) {
  return {list.start.data(), list.column.data(), static_cast<std::ptrdiff_t>(list.start.size() - 1)};
}

/// What all ranks know of a matrix's pattern without a word. If this is unchanged on one rank it is so on all, and no
/// call of PETSc's on the whole matrix has changed the pattern.
class SharedStamp {
 public:
  PetscErrorCode take(Mat A);
  bool vouches_for(const SharedStamp &later) const {
    return is_reliable_ && later.is_reliable_ && marks_ == later.marks_;
  }

 private:
  std::array<std::int64_t, 4> marks_{};
  bool is_reliable_ = false;
};

/// Counts a call that may remove entries without raising the matrix's nonzero state.
PetscErrorCode note_removal_of_entries(Mat A);

/// Tells whether a matrix has the pattern that another one, or itself, had earlier.
class PatternStamp {
 public:
  PetscErrorCode take(Mat A, bool with_checksum);
  /// With a checksum the columns decide, because PETSc may move them within the same arrays. Without one, the blocks.
  PetscErrorCode matches(Mat A, bool *same) const;

 private:
  std::array<std::int64_t, 6> blocks_{};
  std::uint64_t checksum_ = 0;
};

}  // namespace nap
