// A B, transpose(A) B or transpose(P) A P, for operands with fixed patterns.
#pragma once

#include <optional>

#include "kernel/spgemm/local_spgemm.hpp"
#include "petsc/sparse_products/operand.hpp"
#include "petsc/sparse_products/result.hpp"

namespace nap {

/// B or P is `b`. All functions but `reserve` are collective.
class SparseProduct {
 public:
  /// Finds the result's pattern. On return all ranks have agreed on the faults.
  PetscErrorCode analyse(SpgemmKind kind, Mat a, Mat b, MatNAPProducts setting, ResultPattern *pattern,
                         ProductFaults *faults);

  /// Call before each `multiply`. Throws std::bad_alloc.
  void reserve();
  /// `to` has the pattern that was found.
  PetscErrorCode multiply(const OperandRows &a, const OperandRows &b, const ResultValues &to);

  const BlockShape &shape() const { return local_->shape(); }
  std::size_t bytes() const;

 private:
  bool fetches() const { return kind_ != SpgemmKind::atb; }
  bool sums() const { return kind_ != SpgemmKind::ab; }
  PetscInt row_of_ghost(Index ghost) const { return local_->transposed_operand().column_of_ghost(ghost); }
  PetscInt first_own_row() const { return sums() ? local_->transposed_operand().columns().first_own() : 0; }
  void find_pattern(PetscInt rows, ResultPattern *pattern);
  void merge_row(PetscInt row, ResultPattern *pattern);
  /// Where a row for another rank starts in `partial_rows_`. These rows come first there, and then the merged ones.
  std::ptrdiff_t partial_start(PetscInt row) const;
  void multiply_own_rows(const OperandRows &a, const ResultValues &to);
  void sum_into(const ResultValues &to);

  /// Own rows to which no other rank adds. They are computed straight into the result, from these places on.
  struct Stretch {
    PetscInt first, end;
    std::size_t own, other;
  };

  SpgemmKind kind_ = SpgemmKind::ab;
  /// Of the rows of `b` for the ghosts of `a`, and of the partial rows of the result.
  ScalarRowExchange fetch_, sum_;
  std::optional<LocalSparseProduct<PetscInt, PetscScalar>> local_;
  PetscInt own_rows_ = 0;
  bool has_multiplied_ = false;
  std::vector<Stretch> stretches_;
  /// In the result: the places of this rank's entries in its other rows, and of the entries that arrive.
  std::vector<PetscInt> own_places_, arrived_places_;
  /// These are held only during `multiply`.
  AlignedMemory partial_rows_, arrived_values_;
};

}  // namespace nap
