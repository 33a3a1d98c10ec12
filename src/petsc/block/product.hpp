// Our products with one sequential matrix: on PETSc's arrays at first, and on a sliced copy once that pays.
//
//     PetscCall(product.prepare({block, owner, kernel}));
//     product.multiply(x, nullptr, y, pause);
//
// The two give the same bits, so each rank decides for itself. BAIJ and SBAIJ get no copy.
#pragma once

#include <petscnap.h>

#include <array>

#include "kernel/spmv/tuned_product.hpp"
#include "petsc/block/payoff.hpp"
#include "petsc/block/sliced_copy.hpp"
#include "petsc/core/kernels.hpp"

namespace nap {

inline Counter block_products, sliced_products;

PetscErrorCode register_block_events();

/// What a block is about to be used for.
struct BlockUse {
  /// It must be plain. An SBAIJ needs blocks larger than one.
  Mat block;
  /// The matrix that the program multiplies by: the block itself, or the parallel one that it is part of.
  Mat owner;
  /// Any but `csr`.
  MatNAPKernel kernel;
  bool is_eager = false;
  bool transposed = false;
  std::int64_t vectors = 1;
};

/// A long product calls its `pause(row)` now and then, when the rows before that one are done.
class BlockProduct {
 public:
  /// Call before each product.
  PetscErrorCode prepare(const BlockUse &use);

  /// y = A x + addend, where `addend` may be null, or y. A product whose pauses do other work is not `timed`.
  template <class Pause>
  void multiply(const PetscScalar *x, const PetscScalar *addend, PetscScalar *y, Pause pause, bool timed = true) {
    if (watch_.view().block_size > 1) return multiply_blocks(false, x, addend, y);
    run(x, addend, y, pause, timed, [&] { in_place_.multiply(kernels().spmv, watch_.view(), x, addend, y, pause); });
  }

  /// y = transpose(A) x + addend
  template <class Pause>
  void multiply_transposed(const PetscScalar *x, const PetscScalar *addend, PetscScalar *y, Pause pause) {
    if (watch_.view().block_size > 1) return multiply_blocks(true, x, addend, y);
    run(x, addend, y, pause, true, [&] {
      start_transposed_sums(addend, y);
      in_place_.add_transposed(kernels().spmv, watch_.view(), x, y, pause);
    });
  }

  /// Y = op(A) X, for `count` columns. Only for AIJ.
  void multiply_columns(bool transposed, Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count) const;

  /// What PETSc logs.
  double flops(bool transposed, bool adds) const;

  /// Whether the last product used a sliced copy.
  bool used_copy() const { return in_use_ && in_use_->copy.is_fresh(); }
  /// Why there is no copy, and will be none with this pattern; or null.
  const char *refusal(bool transposed) const { return candidates_[transposed ? of_transpose : exact].copy.refusal(); }
  std::size_t copy_bytes() const;

 private:
  enum Form { exact, of_transpose, rounded };
  enum Entrant { in_place, on_copy, on_copy_narrowly };

  /// A copy that must first promise to pay, and then win a race against the product in place.
  struct Candidate {
    PetscErrorCode update(const SlicedCopy::Source &source);
    void use_kernel_of(int entrant);
    void settle_race();

    SlicedCopy copy;
    Payoff payoff;
    Race race;
    /// Zero if the product is not, or no longer, to be judged by the clock.
    std::int64_t raced_entries = 0;
  };

  template <class Pause, class InPlace>
  void run(const PetscScalar *x, const PetscScalar *addend, PetscScalar *y, Pause pause, bool timed,
           InPlace without_copy) {
    if (!in_use_) return without_copy();
    if (in_use_->raced_entries == 0 || !timed) return in_use_->copy.part().multiply(x, addend, y, pause);
    in_use_->race.run(in_use_->raced_entries, [&](int entrant) {
      if (entrant == in_place) return without_copy();
      in_use_->use_kernel_of(entrant);
      in_use_->copy.part().multiply(x, addend, y, pause);
    });
  }

  void start_transposed_sums(const PetscScalar *addend, PetscScalar *y) const;
  void multiply_blocks(bool transposed, const PetscScalar *x, const PetscScalar *addend, PetscScalar *y) const;
  void follow(Change change);
  const policy::CopyTerms &terms(bool transposed) const;
  bool goes_by_rows(std::int64_t vectors) const;
  PetscErrorCode try_copy(const BlockUse &use, Form form);

  BlockWatch watch_;
  bool is_symmetric_ = false;
  PetscInt rows_with_entries_ = 0;
  TunedProduct<PetscInt, PetscScalar> in_place_;
  bool has_looked_for_runs_ = false;
  HeldBytes<memory_of_product_copies> held_;
  /// By Form.
  std::array<Candidate, 3> candidates_;
  /// A stencil with constant coefficients has an exact copy that is smaller than a rounded one.
  bool repeats_values_ = false;
  Candidate *in_use_ = nullptr;
};

}  // namespace nap
