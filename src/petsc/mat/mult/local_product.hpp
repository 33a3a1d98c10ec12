#pragma once

#include <petscnap.h>

#include <array>
#include <vector>

#include "comm/exchange/channel.hpp"
#include "petsc/block/record.hpp"
#include "petsc/kernel/kernels.hpp"
#include "petsc/mat/mult/sliced_copy.hpp"

namespace nap {

/// Lets messages move during a long product.
struct Poll {
  Channel *channel = nullptr;
  void operator()(PetscInt /*next_row*/ = 0) const {
    if (channel && channel->uses_mpi()) channel->poll();
  }
};

/// Our products with a rank's two blocks: on PETSc's arrays at first, and on a sliced copy once that pays.
/// The two give the same bits, so each rank decides for itself.
class LocalProduct {
 public:
  static bool can_run(const Blocks &blocks, MatNAPKernel kernel) {
    return kernel != MAT_NAP_KERNEL_CSR && multiplies_as_stock(blocks.diagonal) &&
           multiplies_as_stock(blocks.off_diagonal);
  }

  /// Call before each product, if `can_run`. `on_node` is empty, or tells which ghosts are owned on this node.
  PetscErrorCode prepare(Mat A, const Blocks &blocks, MatNAPKernel kernel, bool transposed,
                         const std::vector<bool> &on_node, std::int64_t vectors = 1);

  /// y = D x + addend, with the diagonal block D. `addend` may be null, or y. A long product calls `pause(row)` now and
  /// then, when the rows before that one are done.
  template <class Pause>
  void diagonal(const PetscScalar *x, const PetscScalar *addend, PetscScalar *y, Pause pause) {
    const auto in_place = [&] { in_place_.multiply(kernels().spmv, diagonal_.arrays(), x, addend, y, pause); };
    if (copy_in_use_) copy_in_use_->multiply_diagonal(x, addend, y, pause, std::is_same_v<Pause, Poll>, in_place);
    else in_place();
  }
  /// y += B ghosts, on those rows of the off-diagonal block B whose ghosts are all on this node, or on the others.
  void off_diagonal(RowKind kind, const PetscScalar *ghosts, PetscScalar *y, Poll poll) const;
  bool has_near_rows() const { return !rows_[near].empty(); }

  /// y = b - y, on those rows from `first` to before `last` that have no ghosts.
  void subtract_inner_rows(PetscInt first, PetscInt last, const PetscScalar *b, PetscScalar *y) const;
  /// The same on all rows that have ghosts.
  void subtract_outer_rows(const PetscScalar *b, PetscScalar *y) const;

  /// y = transpose(D) x + addend
  void diagonal_transposed(const PetscScalar *x, const PetscScalar *addend, PetscScalar *y, Poll poll);
  /// ghosts = transpose(B) x
  void off_diagonal_transposed(const PetscScalar *x, PetscScalar *ghosts) const;

  /// The same for `count` columns: Y = op(D) X; and Y += B X, or Y = transpose(B) X.
  void diagonal(bool transposed, Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count) const;
  void off_diagonal(bool transposed, Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count) const;

  /// What PETSc logs for the two blocks.
  double flops(bool transposed, bool adds) const;

  /// Frees all that it holds.
  void reset() {
    if (is_in_use_) *this = {};
  }

  /// Whether the last product used a sliced copy.
  bool used_copy() const { return copy_in_use_ && copy_in_use_->is_fresh(); }
  /// Why this rank has no copy and will not try again with this pattern, or null.
  const char *refusal() const { return copies_[0].refusal() ? copies_[0].refusal() : copies_[1].refusal(); }
  std::size_t copy_bytes() const { return copies_[0].bytes() + copies_[1].bytes() + copies_[2].bytes(); }

 private:
  void list_rows(const std::vector<bool> &on_node);
  void start_in_place(bool with_runs);

  BlockWatch diagonal_, off_diagonal_;
  bool is_in_use_ = false;
  /// The off-diagonal block's rows that have entries. If they are not listed, all rows are visited.
  RowLists rows_;
  bool rows_are_listed_ = false;
  PetscInt diagonal_rows_with_entries_ = 0;
  /// Of the diagonal block.
  TunedProduct<PetscInt, PetscScalar> in_place_;
  bool has_looked_for_runs_ = false;
  HeldBytes<Purpose::product_copies> held_;
  /// Of the blocks, of their transposes, and of the blocks for a preconditioner in single precision.
  std::array<SlicedCopy, 3> copies_;
  /// A stencil with constant coefficients has an exact copy that is smaller than a rounded one.
  bool repeats_values_ = false;
  SlicedCopy *copy_in_use_ = nullptr;
};

}  // namespace nap
