// The four matrix-vector products: our kernels or PETSc's, with our exchange or with PETSc's scatter.
#include "petsc/mat/mult/mult.hpp"

#include <array>

#include "petsc/mat/mult/block_product.hpp"
#include "petsc/mat/mult/product_check.hpp"
#include "petsc/mat/type/state.hpp"
#include "petsc/mat/type/type.hpp"
#include "petsc/mat/view/view.hpp"
#include "petsc/vec/deferred.hpp"

namespace nap {
namespace {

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

template <class Work>
PetscErrorCode run_polling_kernel(Work work) {
  // A kernel polls MPI, which may fail.
  return without_exceptions(PETSC_COMM_SELF, work);
}

PetscErrorCode multiply_forward(MatState &state, GhostUpdate &update, const Operands &v) {
  LocalProduct &local = state.local_product();
  PetscScalar *const ghosts = state.ghost_values();
  const Poll poll{update.channel()};
  const bool overlaps_near_rows = poll.channel && poll.channel->uses_mpi() && local.has_near_rows();

  PetscFunctionBegin;
  PetscCall(update.begin(v.x, ghosts));
  PetscCall(run_polling_kernel([&] { local.diagonal(v.x, v.y, v.z, poll); }));
  if (overlaps_near_rows) {
    PetscCall(update.end_on_node());
    PetscCall(run_polling_kernel([&] { local.off_diagonal(near, ghosts, v.z, poll); }));
  }
  PetscCall(update.end());
  if (!overlaps_near_rows && local.has_near_rows()) local.off_diagonal(near, ghosts, v.z, Poll{});
  local.off_diagonal(far, ghosts, v.z, Poll{});
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The deferred updates follow the product while its rows are in the cache. They need whole rows, so the exchange
/// overlaps with the first piece of the product alone.
PetscErrorCode multiply_fused(MatState &state, GhostUpdate &update, const Operands &v, DeferredWork &work) {
  LocalProduct &local = state.local_product();
  PetscScalar *const ghosts = state.ghost_values();
  PetscErrorCode error = PETSC_SUCCESS;
  bool has_ghosts = false;
  PetscInt rows_done = 0;
  const auto finish_rows = [&](PetscInt end) {
    if (!std::exchange(has_ghosts, true)) error = update.end();
    if (error != PETSC_SUCCESS) return;
    local.off_diagonal(std::exchange(rows_done, end), end, ghosts, v.z);
    work.follow(end);
  };

  PetscFunctionBegin;
  PetscCall(update.begin(v.x, ghosts));
  PetscCall(update.start_sends());
  local.diagonal(v.x, nullptr, v.z, finish_rows);
  finish_rows(state.blocks().diagonal->rmap->n);
  PetscFunctionReturn(error);
}

PetscErrorCode multiply_transposed(MatState &state, GhostUpdate &update, const Operands &v) {
  LocalProduct &local = state.local_product();
  PetscScalar *const ghosts = state.ghost_values();
  const Poll poll{update.channel()};

  PetscFunctionBegin;
  local.off_diagonal_transposed(v.x, ghosts);
  PetscCall(update.begin(ghosts, v.z));
  PetscCall(run_polling_kernel([&] { local.diagonal_transposed(v.x, v.y, v.z, poll); }));
  PetscCall(update.end());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode with_our_kernels(Mat A, MatState &state, GhostUpdate &update, bool transposed, Vec x, Vec y, Vec z,
                                DeferredWork *work) {
  LocalProduct &local = state.local_product();
  Operands v;

  PetscFunctionBegin;
  PetscCall(local.prepare(A, state.blocks(), state.kernel(), transposed, state.ghost_is_on_node()));
  PetscCall(v.get(x, y, z));
  if (work) PetscCall(multiply_fused(state, update, v, *work));
  else PetscCall(transposed ? multiply_transposed(state, update, v) : multiply_forward(state, update, v));
  PetscCall(v.restore());
  PetscCall(PetscLogFlops(local.flops(transposed, y != nullptr)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode with_petscs_kernels(MatState &state, GhostUpdate &update, bool transposed, Vec x, Vec y, Vec z) {
  BlockProduct blocks{state.blocks().diagonal, state.blocks().off_diagonal, nullptr, state.ghost_values()};

  PetscFunctionBegin;
  PetscCall(state.ghost_vector(&blocks.ghosts));
  PetscCall(blocks.apply(update, transposed, x, y, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode stock_product(Mat A, bool transposed, Vec x, Vec y, Vec z) {
  if (y) return (transposed ? stock_ops.multtransposeadd : stock_ops.multadd)(A, x, y, z);
  return (transposed ? stock_ops.multtranspose : stock_ops.mult)(A, x, z);
}

/// z = A x + y, or z = transpose(A) x + y. y may be null. `work` is what follows a deferred product.
PetscErrorCode multiply_vector(Mat A, bool transposed, Vec x, Vec y, Vec z, DeferredWork *work = nullptr) {
  MatState *state = nullptr;
  Transfer transfer;

  PetscFunctionBegin;
  if (!is_node_aware(A) || !is_on(Feature::matrices)) PetscFunctionReturn(stock_product(A, transposed, x, y, z));
  const Stopwatch watch(Activity::products);
  PetscCall(check_sizes(A, transposed, x, y, z));
  PetscCall(MatState::current(A, &state));
  PetscCall(state->select(scalar_unit(), direction_of(transposed), &transfer, true));
  const bool our_exchange = transfer.channel() != nullptr;
  // The choice of scatter must be the same on all ranks, and whether a block is plain need not be.
  const bool our_scatter = state->scatter() && !state->route().failure() && state->kernel() != MAT_NAP_KERNEL_CSR;
  GhostUpdate update(transfer, state->scatter(), transposed);
  const auto stock = [&] { return stock_product(A, transposed, x, y, z); };
  const auto ours = [&] {
    return LocalProduct::can_run(state->blocks(), state->kernel())
               ? with_our_kernels(A, *state, update, transposed, x, y, z, work)
               : with_petscs_kernels(*state, update, transposed, x, y, z);
  };
  if (!our_exchange && !our_scatter) PetscCall(stock());
  else PetscCall(work ? ours() : checked_product(A, *state, transposed, 1, x, y, z, stock, ours));
  // Each ghost's contribution is added once, somewhere.
  if (our_exchange && transposed) PetscCall(PetscLogFlops(static_cast<double>(state->blocks().off_diagonal->cmap->n)));
  if (state->route().settings()[Option::view] != 0 && state->view_has_changed()) PetscCall(view_from_option(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode multiply_deferred(Mat A, Vec x, Vec z, DeferredWork &work) {
  return multiply_vector(A, false, x, nullptr, z, &work);
}

}  // namespace

PetscErrorCode mat_mult(Mat A, Vec x, Vec y) {
  DeferredWork *const work = DeferredWork::open();
  return work ? work->defer(multiply_deferred, A, x, y) : multiply_vector(A, false, x, nullptr, y);
}

PetscErrorCode mat_mult_add(Mat A, Vec x, Vec y, Vec z) { return multiply_vector(A, false, x, y, z); }
PetscErrorCode mat_mult_transpose(Mat A, Vec x, Vec y) { return multiply_vector(A, true, x, nullptr, y); }
PetscErrorCode mat_mult_transpose_add(Mat A, Vec x, Vec y, Vec z) { return multiply_vector(A, true, x, y, z); }

}  // namespace nap
