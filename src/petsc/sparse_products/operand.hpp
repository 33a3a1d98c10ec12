// What products, transposes and sums need of their operands, and how their ranks agree on going on.
#pragma once

#include <petscnap.h>

#include <initializer_list>

#include "comm/rows/row_exchange.hpp"
#include "kernel/spgemm/joined_rows.hpp"
#include "petsc/block/record.hpp"
#include "petsc/core/feature.hpp"

namespace nap {

using ScalarRowExchange = RowExchange<PetscScalar>;
using OperandRows = RankRows<PetscInt, PetscScalar>;

inline bool is_sequential(Mat A) { return format_of(A) == Format::aij; }

/// The diagonal and the off-diagonal block. A SeqAIJ is its own diagonal block, and has no other.
PetscErrorCode get_blocks(Mat A, std::array<Mat, 2> *blocks, const PetscInt **ghost_columns = nullptr);

/// The setting of the first operand that brings our features. It is `petsc` if there is none, or unless all are MPIAIJ
/// or all are SeqAIJ.
PetscErrorCode products_setting(std::initializer_list<Mat> operands, MatNAPProducts *setting);

/// What has gone wrong on this rank, or after `agree` on any.
class ProductFaults : public Faults {
 public:
  /// Runs local work, unless there is a fault already.
  template <class Work>
  void attempt(Work work) {
    Faults::attempt([&] {
      try {
        work();
      } catch (const CountOverflow &) {
        overflow_ = true;
        throw;
      }
    });
  }

  /// Null if there is no fault.
  Refusal refusal() const {
    return worst() == Fault::unsupported_pattern ? "an operand has unusual blocks, or no exchange of ours"
                                                 : describe(worst());
  }

  /// Collective. An overflow is an error, and so is a lack of memory if the setting is `nap`.
  /// `flag` becomes true if it is so on any rank.
  PetscErrorCode agree(MPI_Comm comm, MatNAPProducts setting, bool *flag = nullptr);

 private:
  bool overflow_ = false;
};

/// Local. Notes a fault if a block does not mean what its arrays say.
PetscErrorCode read_rows(Mat A, OperandRows *rows, ProductFaults *faults);

/// Collective. Lays out the exchange of one row for each of A's ghosts.
PetscErrorCode plan_rows(Mat A, Direction direction, ScalarRowExchange *exchange, ProductFaults *faults);

/// Adds one passage of the exchange to the messages of -log_view.
void log_rows(const ScalarRowExchange &exchange, std::size_t value_bytes);

inline GlobalRows view_of(const RowList &list) {
  return {list.start.data(), list.column.data(), static_cast<std::ptrdiff_t>(list.start.size() - 1)};
}

/// Local. Of this rank's rows, whose blocks must be plain.
PetscErrorCode checksum_of_rows(Mat A, std::uint64_t *checksum);

}  // namespace nap
