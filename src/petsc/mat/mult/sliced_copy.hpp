#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "kernel/spmv/sliced_matrix.hpp"
#include "petsc/kernel/payoff.hpp"
#include "petsc/mat/mult/block_watch.hpp"
#include "petsc/report/ledger.hpp"

namespace nap {

/// Rows of the off-diagonal block whose ghosts are all owned on this node, and its other rows that have entries.
enum RowKind { near, far };
using RowLists = std::array<std::vector<PetscInt>, 2>;

/// The sliced copy of a rank's two blocks, or of their transposes: when to make it, when to refresh it, and when to do
/// without. It belongs to one nonzero pattern.
class SlicedCopy {
 public:
  using Matrix = SlicedMatrix<PetscScalar>;

  struct Source {
    const Blocks &blocks;
    const BlockArrays &diagonal;
    const BlockArrays &off_diagonal;
    /// Null if there was no memory for the lists.
    const RowLists *rows;
    bool transposed;
    /// Whether the product in place finds most entries in runs of shifted rows.
    bool is_mostly_shifted;
  };

  void count_products(std::int64_t count) { payoff_.count_use(count); }
  void note_new_values();

  /// Whether the copy has the matrix's present values.
  bool is_fresh() const { return fresh_; }
  /// Makes or refreshes the copy if that is likely to pay, or if the kernel was chosen `by_name`.
  PetscErrorCode update_if_it_pays(const Source &source, bool by_name);

  const Matrix &diagonal() const { return parts_[0]; }
  /// In a copy of the transposes, all rows are `far`.
  const Matrix &off_diagonal(RowKind kind) const { return parts_[1 + kind]; }

  /// Why there is no copy and there will be no further attempt, or null.
  const char *refusal() const { return refusal_; }
  std::size_t bytes() const;

 private:
  PetscErrorCode build(const Source &source, bool by_name);
  void slice(const Source &source, bool by_name);
  void copy_values(const Source &source);

  /// The diagonal block, and then the off-diagonal one by RowKind. Empty if there is no copy.
  std::vector<Matrix> parts_;
  /// For a copy of the transposes: where their rows start.
  std::array<std::vector<PetscInt>, 2> transposed_starts_;
  bool fresh_ = false;
  const char *refusal_ = nullptr;
  Payoff payoff_;
  HeldBytes held_;
};

}  // namespace nap
