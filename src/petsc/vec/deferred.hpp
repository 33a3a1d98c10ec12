// Fusing a smoother's step without rewriting the smoother.
//
//     DeferredWork work;      // from now on, a product and the updates of vectors that follow it are only noted
//     PetscCall(stock(ksp));
//     PetscCall(work.run());
//
// They run together, window by window of rows, so each vector passes through the cache once. Every entry gets the same
// kernel and operands as without this, and so the same bits. Whoever asks for the array of a vector that is involved
// sets the work off first, so PETSc's solver may call anything in any order.
#pragma once

#include <petscmat.h>

#include <array>

#include "petsc/vec/vec.hpp"

namespace nap {

/// An operation in which entry i of the result depends on entry i of each operand alone.
struct Update {
  enum Kind {
    copy,          ///< out = in[0]
    add_multiple,  ///< out = in[0] + factors[0] in[1]
    combine,       ///< out = the sum of factors[j] in[j]
    multiply,      ///< out = in[0] in[1]
  };

  Kind kind;
  Vec out;
  /// Unused ones are null.
  std::array<Vec, 3> in;
  std::array<PetscScalar, 3> factors;
  double flops_of_entry;
};

/// With these, an update's kernel can run on any range.
struct UpdateArrays {
  PetscScalar *out;
  std::array<const PetscScalar *, 3> in;
};

/// Does the update now, or notes it if work is being deferred.
PetscErrorCode run_or_defer(const Update &update);

class DeferredWork {
 public:
  /// z = A x. It may call `work.follow` as its rows become final.
  using Product = PetscErrorCode (*)(Mat A, Vec x, Vec z, DeferredWork &work);

  DeferredWork();
  DeferredWork(const DeferredWork &) = delete;
  DeferredWork &operator=(const DeferredWork &) = delete;
  /// What has not run is dropped.
  ~DeferredWork();

  /// The one that takes notes now, or null.
  static DeferredWork *open();
  /// Whether the vector is a standard one with our updates.
  static bool accepts(Vec v);

  /// Both first run the earlier work if it must not overlap with this.
  PetscErrorCode defer(Product product, Mat A, Vec x, Vec z);
  PetscErrorCode defer(const Update &update);

  PetscErrorCode run();
  /// Runs the earlier work, and then `work()` with nothing deferred.
  template <class Work>
  PetscErrorCode run_then(Work work) {
    PetscFunctionBegin;
    PetscCall(run());
    PetscCall(undeferred(work));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  /// The product is final on the rows before this one.
  void follow(PetscInt end);

 private:
  struct Step {
    Update update;
    UpdateArrays arrays;
  };

  static constexpr int most_steps = 4;

  static PetscErrorCode run_and_get_array(Vec v, PetscScalar **array);
  void guard(Vec v);
  void drop_guards();

  template <class Work>
  PetscErrorCode undeferred(Work work) {
    PetscFunctionBegin;
    PetscCall(set_open(false));
    const PetscErrorCode error = work();
    PetscCall(set_open(true));
    PetscFunctionReturn(error);
  }
  PetscErrorCode set_open(bool is_open);

  struct {
    Product multiply = nullptr;
    Mat A = nullptr;
    Vec x = nullptr, z = nullptr;
  } product_;
  std::array<Step, most_steps> steps_{};
  int step_count_ = 0;
  PetscInt rows_done_ = 0;
  std::array<Vec, 4 * most_steps + 2> guarded_{};
  int guarded_count_ = 0;
  bool is_noting_ = false;
};

}  // namespace nap
