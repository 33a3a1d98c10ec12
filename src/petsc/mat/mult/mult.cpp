// The four matrix-vector products: either kernel, with our exchange or with PETSc's scatter.
#include <algorithm>
#include <utility>

#include "petsc/mat/type/operations.hpp"

namespace nap {
namespace {

using Parts = SlicedCopy::Parts;

/// Lets messages move during a long product.
struct Poll {
  Channel *channel;
  void operator()() const {
    if (channel && channel->uses_mpi()) channel->poll();
  }
};

/// The arrays of `z = op(A) x + y`, where y may be null or z.
class Operands {
 public:
  PetscErrorCode get(Vec x_vector, Vec y_vector, Vec z_vector) {
    PetscFunctionBegin;
    vectors_ = {x_vector, y_vector, z_vector};
    PetscCall(VecGetArrayRead(x_vector, &x));
    PetscCall(y_vector == z_vector ? VecGetArray(z_vector, &z) : VecGetArrayWrite(z_vector, &z));
    if (y_vector == z_vector) y = z;
    else if (y_vector) PetscCall(VecGetArrayRead(y_vector, &y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode restore() {
    const auto [x_vector, y_vector, z_vector] = vectors_;

    PetscFunctionBegin;
    if (y_vector && y_vector != z_vector) PetscCall(VecRestoreArrayRead(y_vector, &y));
    PetscCall(y_vector == z_vector ? VecRestoreArray(z_vector, &z) : VecRestoreArrayWrite(z_vector, &z));
    PetscCall(VecRestoreArrayRead(x_vector, &x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  const PetscScalar *x = nullptr;
  const PetscScalar *y = nullptr;
  PetscScalar *z = nullptr;

 private:
  std::array<Vec, 3> vectors_{};
};

// The products of one block of the sliced copy. They log the flops that PETSc logs for the same block.

PetscErrorCode diagonal_product(const Parts &parts, const Operands &v, Poll poll) {
  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { parts.diagonal.multiply(v.x, v.y, v.z, poll); }));
  PetscCall(PetscLogFlops(2 * parts.diagonal_entries - (v.y ? 0 : parts.diagonal_rows_with_entries)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Adds to `v.z`.
PetscErrorCode diagonal_transposed(const Parts &parts, const Operands &v, Poll poll) {
  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { parts.diagonal.multiply_transposed_add(v.x, v.z, poll); }));
  PetscCall(PetscLogFlops(2 * parts.diagonal_entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode off_diagonal_transposed(const Parts &parts, const PetscScalar *x, PetscScalar *ghosts, PetscInt count) {
  std::fill_n(ghosts, count, PetscScalar{});
  parts.near.multiply_transposed_add(x, ghosts, Poll{});
  parts.far.multiply_transposed_add(x, ghosts, Poll{});
  return PetscLogFlops(2 * parts.off_diagonal_entries);
}

PetscErrorCode forward_sliced(MatState &state, const Parts &parts, Vec x, Vec y, Vec z) {
  PetscScalar *ghosts = state.ghost_values();
  Operands v;
  Transfer transfer;

  PetscFunctionBegin;
  PetscCall(v.get(x, y, z));
  PetscCall(
      state.route().begin(scalar_unit(), Direction::forward, source_array(v.x), {ghosts}, Combine::replace, &transfer));
  const Poll poll{&transfer.channel()};
  PetscCall(diagonal_product(parts, v, poll));
  const auto near_rows = [&] {
    return without_exceptions(PETSC_COMM_SELF, [&] { parts.near.multiply(ghosts, v.z, v.z, poll); });
  };
  if (transfer->uses_mpi() && !parts.near.empty()) {
    PetscCall(Route::end(transfer, near_rows));
  } else {
    PetscCall(Route::end(transfer));
    parts.near.multiply(ghosts, v.z, v.z, Poll{});
  }
  parts.far.multiply(ghosts, v.z, v.z, Poll{});
  PetscCall(PetscLogFlops(2 * parts.off_diagonal_entries));
  PetscCall(v.restore());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode transposed_sliced(MatState &state, const Parts &parts, Vec x, Vec y, Vec z) {
  PetscScalar *ghosts = state.ghost_values();
  Operands v;
  Transfer transfer;

  PetscFunctionBegin;
  PetscCall(start_sum(y, z));
  PetscCall(v.get(x, z, z));
  PetscCall(off_diagonal_transposed(parts, v.x, ghosts, state.blocks().off_diagonal->cmap->n));
  PetscCall(state.route().begin(scalar_unit(), Direction::reverse, {ghosts}, {v.z}, Combine::add, &transfer));
  PetscCall(diagonal_transposed(parts, v, Poll{&transfer.channel()}));
  PetscCall(Route::end(transfer));
  PetscCall(v.restore());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// MPIAIJ's scatter is private to it. To use it with the sliced copy, we lend the blocks our products for one call.
class LentKernel {
 public:
  LentKernel(const Blocks &blocks, const Parts &parts)
      : blocks_(blocks), parts_(parts), outer_(std::exchange(active, this)) {
    swap_operations();
  }
  LentKernel(const LentKernel &) = delete;
  LentKernel &operator=(const LentKernel &) = delete;
  ~LentKernel() {
    swap_operations();
    active = outer_;
  }

 private:
  template <bool transposed>
  static PetscErrorCode add(Mat block, Vec x, Vec y, Vec z) {
    const Parts &parts = active->parts_;
    Operands v;

    PetscFunctionBegin;
    const bool sums_into_z = transposed && block == active->blocks_.diagonal;
    if (sums_into_z) PetscCall(start_sum(y, z));
    PetscCall(v.get(x, sums_into_z ? z : y, z));
    if (block == active->blocks_.diagonal) {
      PetscCall(transposed ? diagonal_transposed(parts, v, Poll{}) : diagonal_product(parts, v, Poll{}));
    } else if (transposed) {
      PetscCall(off_diagonal_transposed(parts, v.x, v.z, block->cmap->n));
    } else {
      parts.near.multiply(v.x, v.z, v.z, Poll{});
      parts.far.multiply(v.x, v.z, v.z, Poll{});
      PetscCall(PetscLogFlops(2 * parts.off_diagonal_entries));
    }
    PetscCall(v.restore());
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  template <bool transposed>
  static PetscErrorCode set(Mat block, Vec x, Vec z) {
    return add<transposed>(block, x, nullptr, z);
  }

  /// MPIAIJ only ever adds the off-diagonal block's product in place, and only ever sets its transposed product.
  void swap_operations() {
    _MatOps &a = *blocks_.diagonal->ops;
    _MatOps &b = *blocks_.off_diagonal->ops;
    std::swap(a.mult, sets_[0]);
    std::swap(a.multtranspose, sets_[1]);
    std::swap(b.multtranspose, sets_[2]);
    std::swap(a.multadd, adds_[0]);
    std::swap(a.multtransposeadd, adds_[1]);
    std::swap(b.multadd, adds_[2]);
  }

  static inline thread_local const LentKernel *active = nullptr;

  const Blocks &blocks_;
  const Parts &parts_;
  const LentKernel *outer_;
  decltype(_MatOps::mult) sets_[3] = {set<false>, set<true>, set<true>};
  decltype(_MatOps::multadd) adds_[3] = {add<false>, add<true>, add<false>};
};

PetscErrorCode stock_product(Mat A, bool transposed, Vec x, Vec y, Vec z) {
  return ProductOps(stock_ops).apply(A, transposed, x, y, z);
}

/// z = A x + y, or z = transpose(A) x + y. y may be null.
PetscErrorCode product(Mat A, bool transposed, Vec x, Vec y, Vec z) {
  MatState *state = nullptr;
  const Parts *parts = nullptr;
  bool ours = false;

  PetscFunctionBegin;
  if (!is_node_aware(A)) PetscFunctionReturn(stock_product(A, transposed, x, y, z));
  PetscCall(check_sizes(A, transposed, x, y, z));
  PetscCall(MatState::current(A, &state));
  const Settings &settings = state->route().settings();
  PetscCall(state->select(scalar_unit(), transposed ? Direction::reverse : Direction::forward, &ours));
  PetscCall(state->copy().for_product(A, state->blocks(), settings.kernel(), state->ghost_is_on_node(), &parts));
  if (ours && parts) {
    PetscCall(transposed ? transposed_sliced(*state, *parts, x, y, z) : forward_sliced(*state, *parts, x, y, z));
  } else if (ours) {
    const BlockProduct blocks{state->route(),           scalar_unit(),
                              state->blocks().diagonal, state->blocks().off_diagonal,
                              state->ghost_vector(),    state->ghost_values()};
    PetscCall(blocks.apply(transposed, x, y, z));
  } else if (parts) {
    const LentKernel lent(state->blocks(), *parts);
    PetscCall(stock_product(A, transposed, x, y, z));
  } else {
    PetscCall(stock_product(A, transposed, x, y, z));
  }
  // Each ghost's contribution is added once, somewhere.
  if (ours && transposed) PetscCall(PetscLogFlops(static_cast<double>(state->blocks().off_diagonal->cmap->n)));
  if (settings[Option::view] != 0 && state->take_news()) PetscCall(view_from_option(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode mat_mult(Mat A, Vec x, Vec y) { return product(A, false, x, nullptr, y); }
PetscErrorCode mat_mult_add(Mat A, Vec x, Vec y, Vec z) { return product(A, false, x, y, z); }
PetscErrorCode mat_mult_transpose(Mat A, Vec x, Vec y) { return product(A, true, x, nullptr, y); }
PetscErrorCode mat_mult_transpose_add(Mat A, Vec x, Vec y, Vec z) { return product(A, true, x, y, z); }

}  // namespace nap
