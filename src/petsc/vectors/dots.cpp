// This rank's part of several dot products at once. A single one stays with PETSc, whose BLAS is as fast as we could
// be.
#include "petsc/core/kernels.hpp"
#include "petsc/vec/arrays.hpp"
#include "petsc/vec/dot_check.hpp"
#include "petsc/vectors/feature.hpp"

namespace nap {
namespace {

template <bool conjugate>
PetscErrorCode vec_mdot_local(Vec x, PetscInt count, const Vec y[], PetscScalar *results) {
  const Stopwatch watch(vector_kernels_feature.seconds);
  const PetscInt n = x->map->n;
  const PetscScalar *own = nullptr;

  PetscFunctionBegin;
  PetscCall(get_for_reading(x, &own));
  for (PetscInt first = 0; first < count; first += vectors_in_pass) {
    const auto some = static_cast<int>(std::min<PetscInt>(vectors_in_pass, count - first));
    PetscCall(with_arrays(y + first, some, [&](auto others) {
      kernels().vector.dots(n, own, others, some, conjugate, results + first);
    }));
  }
  PetscCall(restore_after_reading(x, own));
  PetscCall(PetscLogFlops(std::max(static_cast<double>(count) * (2.0 * static_cast<double>(n) - 1), 0.0)));
  ++vector_kernels_feature.calls;
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <bool conjugate>
PetscErrorCode checked_mdot_local(Vec x, PetscInt count, const Vec y[], PetscScalar *results) {
  const auto stock = conjugate ? stock_ops_of(x).mdot_local : stock_ops_of(x).mtdot_local;

  PetscFunctionBegin;
  if (process.suspensions > 0) PetscFunctionReturn(stock(x, count, y, results));
  PetscCall(vec_mdot_local<conjugate>(x, count, y, results));
  if (must_check())
    PetscCall(expect_dots({vector_kernels_feature, conjugate ? "VecMDot" : "VecMTDot", as_object(x)}, stock, true, x,
                          count, y, results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// PETSc's own does not go through the operation for the local part.
template <bool conjugate>
PetscErrorCode mdot_with_mpis_sum(Vec x, PetscInt count, const Vec y[], PetscScalar *results) {
  PetscFunctionBegin;
  PetscCall(checked_mdot_local<conjugate>(x, count, y, results));
  if (&stock_ops_of(x) == &stock_parallel_vec_ops)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, results, static_cast<int>(count), MPIU_SCALAR, MPIU_SUM, comm_of(x)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void set_local_dot_operations(Vec v) {
  replace_stock(v, &_VecOps::mdot_local, checked_mdot_local<true>);
  replace_stock(v, &_VecOps::mtdot_local, checked_mdot_local<false>);
  replace_stock(v, &_VecOps::mdot, mdot_with_mpis_sum<true>);
  replace_stock(v, &_VecOps::mtdot, mdot_with_mpis_sum<false>);
}

}  // namespace nap
