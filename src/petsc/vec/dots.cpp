// Dot products and norms. The local part of a single one stays with PETSc, whose BLAS is as fast as we could be.
#include "kernel/simd/lanes.hpp"
#include "petsc/core/kernels.hpp"
#include "petsc/core/reductions.hpp"
#include "petsc/vec/arrays.hpp"

namespace nap {
namespace {

PetscErrorCode sum_scalars(Vec x, PetscScalar *values, PetscInt count) {
  return sum_over_ranks(as_object(x), reinterpret_cast<PetscReal *>(values),
                        std::int64_t{count} * ScalarTraits<PetscScalar>::components);
}

template <bool conjugate>
PetscErrorCode vec_dot(Vec x, Vec y, PetscScalar *result) {
  PetscFunctionBegin;
  PetscCall((conjugate ? stock_parallel_vec_ops.dot_local : stock_parallel_vec_ops.tdot_local)(x, y, result));
  PetscCall(sum_scalars(x, result, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <bool conjugate>
PetscErrorCode vec_mdot_local(Vec x, PetscInt count, const Vec y[], PetscScalar *results) {
  const PetscInt n = x->map->n;
  const PetscScalar *own = nullptr;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &own));
  for (PetscInt first = 0; first < count; first += vectors_at_once) {
    const auto some = static_cast<int>(std::min<PetscInt>(vectors_at_once, count - first));
    PetscCall(with_arrays(y + first, some, [&](auto others) {
      kernels().vector.dots(n, own, others, some, conjugate, results + first);
    }));
  }
  PetscCall(VecRestoreArrayRead(x, &own));
  PetscCall(PetscLogFlops(std::max(static_cast<double>(count) * (2.0 * static_cast<double>(n) - 1), 0.0)));
  ++ledger[Count::vector_kernels];
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <bool conjugate>
PetscErrorCode vec_mdot(Vec x, PetscInt count, const Vec y[], PetscScalar *results) {
  PetscFunctionBegin;
  PetscCall(vec_mdot_local<conjugate>(x, count, y, results));
  PetscCall(sum_scalars(x, results, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode local_square(Vec x, PetscReal *square) {
  PetscScalar dot = 0;

  PetscFunctionBegin;
  PetscCall(stock_parallel_vec_ops.dot_local(x, x, &dot));
  *square = PetscRealPart(dot);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode vec_norm(Vec x, NormType type, PetscReal *results) {
  const int count = type == NORM_1_AND_2 ? 2 : 1;
  const bool has_square = type != NORM_1 && type != NORM_INFINITY;

  PetscFunctionBegin;
  if (type != NORM_2 && type != NORM_FROBENIUS) {
    PetscCall(stock_parallel_vec_ops.norm_local(x, type == NORM_INFINITY ? NORM_INFINITY : NORM_1, results));
  }
  if (type == NORM_INFINITY) PetscFunctionReturn(largest_magnitude(as_object(x), results));
  if (has_square) PetscCall(local_square(x, &results[count - 1]));
  // PETSc counts one more for this norm than for a dot product.
  if (has_square && count == 1 && x->map->n > 0) PetscCall(PetscLogFlops(1));
  PetscCall(sum_over_ranks(as_object(x), results, count));
  if (has_square) results[count - 1] = PetscSqrtReal(results[count - 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The dot product of s with t, and of t with itself.
PetscErrorCode vec_dot_norm2(Vec s, Vec t, PetscScalar *dot, PetscScalar *square) {
  const Vec both[2] = {s, t};
  PetscScalar sums[2];

  PetscFunctionBegin;
  PetscCall(
      with_arrays(both, 2, [&](auto arrays) { kernels().vector.dots(t->map->n, arrays[1], arrays, 2, true, sums); }));
  PetscCall(sum_scalars(s, sums, 2));
  *dot = PetscConj(sums[0]);
  *square = sums[1];
  PetscCall(PetscLogFlops(4.0 * static_cast<double>(t->map->n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void set_dot_operations(_VecOps &ops, const _VecOps &stock) {
  const bool parallel = &stock == &stock_parallel_vec_ops;
  replace_stock(ops, stock, &_VecOps::mdot_local, vec_mdot_local<true>);
  replace_stock(ops, stock, &_VecOps::mtdot_local, vec_mdot_local<false>);
  replace_stock(ops, stock, &_VecOps::mdot, parallel ? vec_mdot<true> : vec_mdot_local<true>);
  replace_stock(ops, stock, &_VecOps::mtdot, parallel ? vec_mdot<false> : vec_mdot_local<false>);
  if (!parallel) return;
  replace_stock(ops, stock, &_VecOps::dot, vec_dot<true>);
  replace_stock(ops, stock, &_VecOps::tdot, vec_dot<false>);
  replace_stock(ops, stock, &_VecOps::norm, vec_norm);
  replace_stock(ops, stock, &_VecOps::dotnorm2, vec_dot_norm2);
}

}  // namespace nap
