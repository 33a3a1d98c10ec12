#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "kernel/sliced/sliced_matrix.hpp"
#include "kernel/spmv/tuned_product.hpp"
#include "petsc/block/optional_copy.hpp"
#include "petsc/block/record.hpp"
#include "petsc/kernel/payoff.hpp"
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
    std::array<const BlockWatch *, 2> watches;
    const BlockArrays &diagonal;
    const BlockArrays &off_diagonal;
    /// Null if there was no memory for the lists.
    const RowLists *rows;
    bool transposed;
    /// Whether the diagonal block is held in single precision. Such a copy has other bits, so it is made at once.
    bool rounded;
    const TunedProduct<PetscInt, PetscScalar> &in_place;
  };

  void count_products(std::int64_t count) { payoff_.count_use(count); }
  void note_new_values();

  /// Whether the copy has the matrix's present values.
  bool is_fresh() const { return fresh_; }
  /// Makes or refreshes the copy if that is likely to pay, or if the kernel was chosen `by_name`.
  PetscErrorCode update_if_it_pays(const Source &source, bool by_name);

  /// Once the race is over, keeps the faster kernel, or gives the copy up for good if the product in place has won.
  void settle_race();

  /// y = op(D) x + addend. A new copy takes a few turns with `multiply_in_place()`, which gives the same bits.
  /// A product whose pauses do other work is not `timed`.
  template <class Pause, class InPlace>
  void multiply_diagonal(const PetscScalar *x, const PetscScalar *addend, PetscScalar *y, Pause pause, bool timed,
                         InPlace multiply_in_place) {
    if (raced_entries_ == 0 || !timed) return diagonal().multiply(x, addend, y, pause);
    race_.run(raced_entries_, [&](int entrant) {
      if (entrant == in_place) return multiply_in_place();
      use_kernel_of(entrant);
      diagonal().multiply(x, addend, y, pause);
    });
  }
  const Matrix &diagonal() const { return parts_[0]; }
  /// In a copy of the transposes, all rows are `far`.
  const Matrix &off_diagonal(RowKind kind) const { return parts_[1 + kind]; }

  /// Why there is no copy and there will be no further attempt, or null.
  const char *refusal() const { return refusal_; }
  std::size_t bytes() const;

 private:
  enum Entrant { in_place, on_copy, on_copy_narrowly };

  void use_kernel_of(int entrant);
  PetscErrorCode build(const Source &source, bool by_name);
  void slice(const Source &source, bool by_name);
  void copy_values(const Source &source);
  void give_up(const char *reason);

  /// The diagonal block, and then the off-diagonal one by RowKind. Empty if there is no copy.
  std::vector<Matrix> parts_;
  /// For a copy of the transposes: where their rows start.
  std::array<std::vector<PetscInt>, 2> transposed_starts_;
  bool fresh_ = false;
  /// False while a rounded copy cannot hold the present values.
  bool values_fit_ = true;
  const char *refusal_ = nullptr;
  Payoff payoff_;
  /// Those of the diagonal block, or zero if its product is not, or no longer, to be judged by the clock.
  std::int64_t raced_entries_ = 0;
  Race race_;
  HeldBytes<Purpose::product_copies> held_;
  OptionalCopy offer_;
};

}  // namespace nap
