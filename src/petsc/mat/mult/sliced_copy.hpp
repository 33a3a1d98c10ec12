#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "kernel/sliced/sliced_matrix.hpp"
#include "kernel/spmv/tuned_product.hpp"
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

  /// Gives the copy up for good if it has proved slower than the product in place.
  void drop_if_slower();

  /// y = op(D) x + addend. A new copy takes a few turns with `multiply_in_place()`, which gives the same bits.
  template <class Pause, class InPlace>
  void multiply_diagonal(const PetscScalar *x, const PetscScalar *addend, PetscScalar *y, Pause pause,
                         InPlace multiply_in_place) {
    const auto multiply = [&](int entrant) {
      if (entrant == on_copy) diagonal().multiply(x, addend, y, pause);
      else multiply_in_place();
    };
    if (raced_entries_ > 0) race_.run(raced_entries_, multiply);
    else multiply(on_copy);
  }
  const Matrix &diagonal() const { return parts_[0]; }
  /// In a copy of the transposes, all rows are `far`.
  const Matrix &off_diagonal(RowKind kind) const { return parts_[1 + kind]; }

  /// Why there is no copy and there will be no further attempt, or null.
  const char *refusal() const { return refusal_; }
  std::size_t bytes() const;

 private:
  enum Entrant { in_place, on_copy };

  PetscErrorCode build(const Source &source, bool by_name);
  void slice(const Source &source, bool by_name);
  void copy_values(const Source &source);
  void give_up(const char *reason);

  /// The diagonal block, and then the off-diagonal one by RowKind. Empty if there is no copy.
  std::vector<Matrix> parts_;
  /// For a copy of the transposes: where their rows start.
  std::array<std::vector<PetscInt>, 2> transposed_starts_;
  bool fresh_ = false;
  const char *refusal_ = nullptr;
  Payoff payoff_;
  /// Those of the diagonal block, or zero if its product is not, or no longer, to be judged by the clock.
  std::int64_t raced_entries_ = 0;
  Race race_{1U << in_place | 1U << on_copy};
  HeldBytes<Purpose::product_copies> held_;
};

}  // namespace nap
