// Dot products and norms. The local part of a single one stays with PETSc, whose BLAS is as fast as we could be.
#include "kernel/simd/lanes.hpp"
#include "petsc/check/check.hpp"
#include "petsc/comm/reductions.hpp"
#include "petsc/kernel/kernels.hpp"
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
  const Stopwatch watch(Activity::vector_kernels);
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
  ++ledger[Count::vector_kernels];
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <bool conjugate, bool local>
PetscErrorCode checked_mdot(Vec x, PetscInt count, const Vec y[], PetscScalar *results);

template <bool conjugate>
PetscErrorCode vec_mdot(Vec x, PetscInt count, const Vec y[], PetscScalar *results) {
  PetscFunctionBegin;
  if (!is_left_out(Feature::vector_kernels)) PetscCall((checked_mdot<conjugate, true>(x, count, y, results)));
  else
    PetscCall(
        (conjugate ? stock_parallel_vec_ops.mdot_local : stock_parallel_vec_ops.mtdot_local)(x, count, y, results));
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

/// By the Cauchy-Schwarz inequality, the product of the norms bounds the magnitudes of a dot product's terms.
PetscErrorCode expect_dot(const Checked &what, Vec x, Vec y, bool local, PetscScalar found, PetscScalar expected) {
  PetscReal norms[2] = {};

  PetscFunctionBegin;
  const auto norm = local ? stock_ops_of(x).norm_local : stock_ops_of(x).norm;
  for (const int i : {0, 1}) PetscCall(by_petsc([&] { return norm(i == 0 ? x : y, NORM_2, &norms[i]); }));
  PetscCall(expect_close(what, {found}, {expected}, [&](auto) { return rounding_of_sums() * norms[0] * norms[1]; }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// A vector that is older than the plugin has PETSc's operations. Its dot products must not depend on their order.
bool reduces_as(Vec x, Vec y) { return y->ops->norm == x->ops->norm || !has_type(y, VECMPI); }

template <bool conjugate>
PetscErrorCode checked_dot(Vec x, Vec y, PetscScalar *result) {
  const auto stock = conjugate ? stock_parallel_vec_ops.dot : stock_parallel_vec_ops.tdot;
  PetscScalar expected = 0;

  PetscFunctionBegin;
  if (!is_on(Feature::reductions) || !reduces_as(x, y)) PetscFunctionReturn(stock(x, y, result));
  PetscCall(vec_dot<conjugate>(x, y, result));
  if (!must_check()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(by_petsc([&] { return stock(x, y, &expected); }));
  PetscCall(expect_dot({Feature::reductions, conjugate ? "VecDot" : "VecTDot", as_object(x)}, x, y, false, *result,
                       expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <bool conjugate, bool local>
PetscErrorCode checked_mdot(Vec x, PetscInt count, const Vec y[], PetscScalar *results) {
  const _VecOps &ops = stock_ops_of(x);
  const auto stock = local ? (conjugate ? ops.mdot_local : ops.mtdot_local) : (conjugate ? ops.mdot : ops.mtdot);
  const Checked what{local ? Feature::vector_kernels : Feature::reductions, conjugate ? "VecMDot" : "VecMTDot",
                     as_object(x)};

  PetscFunctionBegin;
  if (switches.suspensions > 0) PetscFunctionReturn(stock(x, count, y, results));
  PetscCall((local ? vec_mdot_local<conjugate> : vec_mdot<conjugate>)(x, count, y, results));
  for (PetscInt j = 0; j < count && must_check(); ++j) {
    PetscScalar expected = 0;
    PetscCall(by_petsc([&] { return stock(x, 1, y + j, &expected); }));
    PetscCall(expect_dot(what, x, y[j], local, results[j], expected));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode checked_norm(Vec x, NormType type, PetscReal *results) {
  PetscReal expected[2] = {};

  PetscFunctionBegin;
  if (!is_on(Feature::reductions)) PetscFunctionReturn(stock_parallel_vec_ops.norm(x, type, results));
  PetscCall(vec_norm(x, type, results));
  if (!must_check()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(by_petsc([&] { return stock_parallel_vec_ops.norm(x, type, expected); }));
  // MPI_MAX may drop a NaN, which we keep.
  if (type == NORM_INFINITY && PetscIsNanReal(*results)) PetscFunctionReturn(PETSC_SUCCESS);
  const int count = type == NORM_1_AND_2 ? 2 : 1;
  PetscCall(expect_close({Feature::reductions, "VecNorm", as_object(x)}, Values(results, results + count),
                         Values(expected, expected + count), [&](auto i) { return rounding_of_sums() * expected[i]; }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// PETSc has no operation for this, only a loop in its interface.
PetscErrorCode checked_dot_norm2(Vec s, Vec t, PetscScalar *dot, PetscScalar *square) {
  PetscFunctionBegin;
  PetscCall(vec_dot_norm2(s, t, dot, square));
  for (int i = 0; i < 2 && must_check(); ++i) {
    const Vec left = i == 0 ? s : t;
    PetscScalar expected = 0;
    PetscCall(by_petsc([&] { return stock_parallel_vec_ops.dot(left, t, &expected); }));
    PetscCall(expect_dot({Feature::reductions, "VecDotNorm2", as_object(s)}, left, t, false, i == 0 ? *dot : *square,
                         expected));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void set_dot_operations(_VecOps &ops, const _VecOps &stock) {
  const bool has_kernels = !is_left_out(Feature::vector_kernels);
  const bool has_reductions = !is_left_out(Feature::reductions);
  if (has_kernels) {
    replace_stock(ops, stock, &_VecOps::mdot_local, checked_mdot<true, true>);
    replace_stock(ops, stock, &_VecOps::mtdot_local, checked_mdot<false, true>);
  }
  const bool parallel = &stock == &stock_parallel_vec_ops;
  if (has_kernels || (parallel && has_reductions)) {
    replace_stock(ops, stock, &_VecOps::mdot, parallel ? checked_mdot<true, false> : checked_mdot<true, true>);
    replace_stock(ops, stock, &_VecOps::mtdot, parallel ? checked_mdot<false, false> : checked_mdot<false, true>);
  }
  if (!parallel || !has_reductions) return;
  replace_stock(ops, stock, &_VecOps::dot, checked_dot<true>);
  replace_stock(ops, stock, &_VecOps::tdot, checked_dot<false>);
  replace_stock(ops, stock, &_VecOps::norm, checked_norm);
  if (has_kernels) replace_stock(ops, stock, &_VecOps::dotnorm2, checked_dot_norm2);
}

}  // namespace nap
