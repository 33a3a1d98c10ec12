// The four matrix-vector products and the residual: our kernels or PETSc's, with our exchange or with PETSc's scatter.
#include "petsc/mat/mult/mult.hpp"

#include <petsc/private/vecimpl.h>

#include <array>
#include <utility>

#include "petsc/mat/mult/block_product.hpp"
#include "petsc/mat/mult/product_check.hpp"
#include "petsc/mat/type/state.hpp"
#include "petsc/mat/type/type.hpp"
#include "petsc/mat/view/view.hpp"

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

/// z = A x + addend. `pause` is as for LocalProduct::diagonal.
template <class Pause>
PetscErrorCode multiply_forward(MatState &state, GhostUpdate &update, const Operands &v, const PetscScalar *addend,
                                Pause pause) {
  LocalProduct &local = state.local_product();
  PetscScalar *const ghosts = state.ghost_values();
  const Poll poll{update.channel()};
  const bool overlaps_near_rows = poll.channel && poll.channel->uses_mpi() && local.has_near_rows();

  PetscFunctionBegin;
  PetscCall(update.begin(v.x, ghosts));
  PetscCall(run_polling_kernel([&] { local.diagonal(v.x, addend, v.z, pause); }));
  if (overlaps_near_rows) {
    PetscCall(update.end_on_node());
    PetscCall(run_polling_kernel([&] { local.off_diagonal(near, ghosts, v.z, poll); }));
  }
  PetscCall(update.end());
  if (!overlaps_near_rows && local.has_near_rows()) local.off_diagonal(near, ghosts, v.z, Poll{});
  local.off_diagonal(far, ghosts, v.z, Poll{});
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// z = y - A x. A row without ghosts is subtracted while it is still in the cache.
PetscErrorCode form_residual(MatState &state, GhostUpdate &update, const Operands &v) {
  const LocalProduct &local = state.local_product();
  PetscInt rows_done = 0;

  PetscFunctionBegin;
  PetscCall(multiply_forward(state, update, v, nullptr, [&](PetscInt end) {
    local.subtract_inner_rows(std::exchange(rows_done, end), end, v.y, v.z);
    Poll{update.channel()}();
  }));
  local.subtract_inner_rows(rows_done, state.blocks().diagonal->rmap->n, v.y, v.z);
  local.subtract_outer_rows(v.y, v.z);
  ++ledger[Count::residuals];
  PetscFunctionReturn(PETSC_SUCCESS);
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

enum class Form { product, transposed_product, residual };

/// z = op(A) x + y, where y may be null; or z = y - A x.
struct Call {
  bool is_transposed() const { return form == Form::transposed_product; }
  const char *name() const { return form == Form::residual ? "MatResidual" : name_of_product(is_transposed(), y); }

  Form form;
  Mat A;
  Vec x, y, z;
};

PetscErrorCode with_our_kernels(const Call &call, MatState &state, GhostUpdate &update) {
  LocalProduct &local = state.local_product();
  const bool is_residual = call.form == Form::residual;
  Operands v;

  PetscFunctionBegin;
  PetscCall(local.prepare(call.A, state.blocks(), state.kernel(), call.is_transposed(), state.ghost_is_on_node()));
  PetscCall(v.get(call.x, call.y, call.z));
  if (is_residual) PetscCall(form_residual(state, update, v));
  else if (call.is_transposed()) PetscCall(multiply_transposed(state, update, v));
  else PetscCall(multiply_forward(state, update, v, v.y, Poll{update.channel()}));
  PetscCall(v.restore());
  PetscCall(PetscLogFlops(local.flops(call.is_transposed(), call.y && !is_residual) +
                          static_cast<double>(is_residual ? call.A->rmap->n : 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Runs `multiply(addend)`, and makes a residual of its result if the call asks for one.
template <class Multiply>
PetscErrorCode in_two_passes(const Call &call, Multiply multiply) {
  PetscFunctionBegin;
  PetscCall(multiply(call.form == Form::residual ? nullptr : call.y));
  if (call.form == Form::residual) PetscCall(VecAYPX(call.z, -1, call.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode with_petscs_kernels(const Call &call, MatState &state, GhostUpdate &update) {
  BlockProduct blocks{state.blocks().diagonal, state.blocks().off_diagonal, nullptr, state.ghost_values()};

  PetscFunctionBegin;
  PetscCall(state.ghost_vector(&blocks.ghosts));
  PetscCall(in_two_passes(call, [&](Vec y) { return blocks.apply(update, call.is_transposed(), call.x, y, call.z); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode stock_product(const Call &call) {
  return in_two_passes(call, [&](Vec y) {
    if (y) return (call.is_transposed() ? stock_ops.multtransposeadd : stock_ops.multadd)(call.A, call.x, y, call.z);
    return (call.is_transposed() ? stock_ops.multtranspose : stock_ops.mult)(call.A, call.x, call.z);
  });
}

PetscErrorCode multiply_vector(const Call &call) {
  const Mat A = call.A;
  const bool transposed = call.is_transposed();
  MatState *state = nullptr;
  Transfer transfer;

  PetscFunctionBegin;
  if (!is_node_aware(A) || !is_on(Feature::matrices)) PetscFunctionReturn(stock_product(call));
  const Stopwatch watch(Activity::products);
  PetscCall(check_sizes(A, transposed, call.x, call.y, call.z));
  PetscCall(MatState::current(A, &state));
  PetscCall(state->select(scalar_unit(), direction_of(transposed), &transfer));
  const bool our_exchange = transfer.channel() != nullptr;
  // The choice of scatter must be the same on all ranks, and whether a block is plain need not be.
  const bool our_scatter = state->scatter() && !state->route().failure() && state->kernel() != MAT_NAP_KERNEL_CSR;
  GhostUpdate update(transfer, state->scatter(), transposed);
  const auto stock = [&] { return stock_product(call); };
  const auto ours = [&] {
    return (LocalProduct::can_run(state->blocks(), state->kernel()) ? with_our_kernels : with_petscs_kernels)(
        call, *state, update);
  };
  const Checked what{call.form == Form::residual ? Feature::smoothers : Feature::matrices, call.name(), as_object(A)};
  if (!our_exchange && !our_scatter) PetscCall(stock());
  else PetscCall(checked_product(what, *state, transposed, 1, call.x, call.y, call.z, stock, ours));
  // Each ghost's contribution is added once, somewhere.
  if (our_exchange && transposed) PetscCall(PetscLogFlops(static_cast<double>(state->blocks().off_diagonal->cmap->n)));
  if (state->route().settings()[Option::view] != 0 && state->view_has_changed()) PetscCall(view_from_option(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Whether MatMult and VecAYPX would find nothing to object to, and would run our product.
bool is_usual_residual(Mat A, Vec b, Vec x, Vec r) {
  return is_on(Feature::smoothers) && is_node_aware(A) && A->ops->mult == mat_mult && A->assembled &&
         A->factortype == MAT_FACTOR_NONE && !A->erroriffailure && r != x && r != b && x->map->N == A->cmap->N &&
         r->map->N == A->rmap->N && b->map->N == A->rmap->N;
}

}  // namespace

PetscErrorCode mat_residual(Mat A, Vec b, Vec x, Vec r) {
  const Call call{Form::residual, A, x, b, r};

  PetscFunctionBegin;
  if (!is_usual_residual(A, b, x, r)) PetscFunctionReturn(in_two_passes(call, [&](Vec) { return MatMult(A, x, r); }));
  // So that -log_view counts as many products as without us.
  PetscCall(PetscLogEventBegin(MAT_Mult, A, x, r, 0));
  PetscCall(multiply_vector(call));
  PetscCall(PetscLogEventEnd(MAT_Mult, A, x, r, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode mat_mult(Mat A, Vec x, Vec y) { return multiply_vector({Form::product, A, x, nullptr, y}); }
PetscErrorCode mat_mult_add(Mat A, Vec x, Vec y, Vec z) { return multiply_vector({Form::product, A, x, y, z}); }
PetscErrorCode mat_mult_transpose(Mat A, Vec x, Vec y) {
  return multiply_vector({Form::transposed_product, A, x, nullptr, y});
}
PetscErrorCode mat_mult_transpose_add(Mat A, Vec x, Vec y, Vec z) {
  return multiply_vector({Form::transposed_product, A, x, y, z});
}

}  // namespace nap
