// The parallel product: the ghosts travel while the diagonal block is multiplied.
#pragma once

#include "petsc/block/operands.hpp"
#include "petsc/mpiaijnap/mult/mult.hpp"
#include "petsc/mpiaijnap/mult/product_check.hpp"
#include "petsc/mpiaijnap/mult/stock_kernels.hpp"
#include "petsc/mpiaijnap/view.hpp"

namespace nap {

/// Lets messages move during a long product. That may throw.
struct Poll {
  void operator()(PetscInt /*next_row*/ = 0) const {
    if (channel && channel->uses_mpi()) channel->poll();
  }

  Channel *channel = nullptr;
};

/// z = A x + addend, once the products are prepared. `pause` is that of the diagonal block.
template <class Pause>
PetscErrorCode multiply_overlapped(MatState &state, GhostUpdate &update, const PetscScalar *x,
                                   const PetscScalar *addend, PetscScalar *z, Pause pause) {
  BlockProduct &diagonal = state.products().diagonal;
  const CompressedRowProduct &off_diagonal = state.products().off_diagonal;
  PetscScalar *const ghosts = state.ghost_values();
  const Poll poll{update.channel()};
  const bool overlaps_early_rows = poll.channel && poll.channel->uses_mpi() && off_diagonal.has_early_rows();

  PetscFunctionBegin;
  PetscCall(update.begin(x, ghosts));
  PetscCall(update.send_before_computing());
  PetscCall(without_exceptions(PETSC_COMM_SELF,
                               [&] { diagonal.multiply(x, addend, z, pause, std::is_same_v<Pause, Poll>); }));
  if (overlaps_early_rows) {
    PetscCall(update.end_on_node());
    PetscCall(
        without_exceptions(PETSC_COMM_SELF, [&] { off_diagonal.add(CompressedRowProduct::early, ghosts, z, poll); }));
  }
  PetscCall(update.end());
  if (!overlaps_early_rows && off_diagonal.has_early_rows())
    off_diagonal.add(CompressedRowProduct::early, ghosts, z, Poll{});
  off_diagonal.add(CompressedRowProduct::late, ghosts, z, Poll{});
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// z = op(A) x + y, where y may be null.
struct ProductCall {
  bool transposed;
  Mat A;
  Vec x, y, z;
};

/// Chooses the exchange, and has `ours(update)` do the arithmetic. `stock()` is the same call by PETSc's code.
template <class Ours, class Stock>
PetscErrorCode run_product(const Checked &what, const ProductCall &call, MatState &state, Ours ours, Stock stock) {
  const Stopwatch watch(matrices_feature.seconds);
  Transfer transfer;

  PetscFunctionBegin;
  PetscCall(check_sizes(call.A, call.transposed, call.x, call.y, call.z));
  PetscCall(state.select(scalar_unit(), direction_of(call.transposed), &transfer));
  const bool our_exchange = transfer.channel() != nullptr;
  // The choice of scatter must be the same on all ranks, and whether a block is plain need not be.
  const bool our_scatter = state.scatter() && !state.exchange().failure() && state.kernel() != MAT_NAP_KERNEL_CSR;
  GhostUpdate update(transfer, state.scatter(), call.transposed);
  PetscCall(matrices_feature.take(
      [&](Refusal *refusal) {
        if (!our_exchange && !our_scatter) return refuse(refusal, without_exchange);
        return checked_product(what, state, call.transposed, 1, call.x, call.y, call.z, stock,
                               [&] { return ours(update); });
      },
      stock));
  // Each ghost's contribution is added once, somewhere.
  if (our_exchange && call.transposed)
    PetscCall(PetscLogFlops(static_cast<double>(state.blocks().off_diagonal->cmap->n)));
  if (state.exchange().settings().has(view_option) && state.view_has_changed()) PetscCall(view_from_option(call.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
