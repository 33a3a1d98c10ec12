// Dot products and norms. Their sums over the ranks are node-aware.
#include "kernel/simd/lanes.hpp"
#include "petsc/check/check.hpp"
#include "petsc/collectives/feature.hpp"
#include "petsc/collectives/reducers.hpp"
#include "petsc/core/kernels.hpp"
#include "petsc/vec/arrays.hpp"
#include "petsc/vec/dot_check.hpp"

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

/// A vector that is older than the plugin has PETSc's operations. Its dot products must not depend on their order.
bool reduces_as(Vec x, Vec y) { return y->ops->norm == x->ops->norm || !has_type(y, VECMPI); }

template <bool conjugate>
PetscErrorCode checked_dot(Vec x, Vec y, PetscScalar *result) {
  const auto stock = conjugate ? stock_parallel_vec_ops.dot : stock_parallel_vec_ops.tdot;
  const auto ours = [&](Refusal *refusal) -> PetscErrorCode {
    PetscScalar expected = 0;

    PetscFunctionBegin;
    if (!reduces_as(x, y))
      PetscFunctionReturn(refuse(refusal, "one of two vectors is older than the plugin's options"));
    PetscCall(vec_dot<conjugate>(x, y, result));
    if (!must_check()) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(by_petsc([&] { return stock(x, y, &expected); }));
    PetscCall(expect_dot({reductions_feature, conjugate ? "VecDot" : "VecTDot", as_object(x)}, x, y, false, *result,
                         expected));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  return reductions_feature.take(ours, [&] { return stock(x, y, result); });
}

template <bool conjugate>
PetscErrorCode checked_mdot(Vec x, PetscInt count, const Vec y[], PetscScalar *results) {
  const auto stock = conjugate ? stock_parallel_vec_ops.mdot : stock_parallel_vec_ops.mtdot;

  PetscFunctionBegin;
  if (process.suspensions > 0) PetscFunctionReturn(stock(x, count, y, results));
  PetscCall((conjugate ? x->ops->mdot_local : x->ops->mtdot_local)(x, count, y, results));
  PetscCall(sum_scalars(x, results, count));
  if (must_check())
    PetscCall(expect_dots({reductions_feature, conjugate ? "VecMDot" : "VecMTDot", as_object(x)}, stock, false, x,
                          count, y, results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode checked_norm(Vec x, NormType type, PetscReal *results) {
  PetscReal expected[2] = {};

  PetscFunctionBegin;
  if (!reductions_feature.is_on()) PetscFunctionReturn(stock_parallel_vec_ops.norm(x, type, results));
  PetscCall(vec_norm(x, type, results));
  if (!must_check()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(by_petsc([&] { return stock_parallel_vec_ops.norm(x, type, expected); }));
  // MPI_MAX may drop a NaN, which we keep.
  if (type == NORM_INFINITY && PetscIsNanReal(*results)) PetscFunctionReturn(PETSC_SUCCESS);
  const int count = type == NORM_1_AND_2 ? 2 : 1;
  PetscCall(expect_close({reductions_feature, "VecNorm", as_object(x)}, Values(results, results + count),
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
    PetscCall(expect_dot({reductions_feature, "VecDotNorm2", as_object(s)}, left, t, false, i == 0 ? *dot : *square,
                         expected));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void ReductionsFeature::extend_vector(Vec v) {
  if (!has_type(v, VECMPI)) return;
  replace_stock(v, &_VecOps::mdot, checked_mdot<true>);
  replace_stock(v, &_VecOps::mtdot, checked_mdot<false>);
  replace_stock(v, &_VecOps::dot, checked_dot<true>);
  replace_stock(v, &_VecOps::tdot, checked_dot<false>);
  replace_stock(v, &_VecOps::norm, checked_norm);
  // Its local part is a kernel of ours.
  const Feature *const with_kernels = find_feature("vector_kernels");
  if (with_kernels && !with_kernels->is_left_out) replace_stock(v, &_VecOps::dotnorm2, checked_dot_norm2);
}

}  // namespace nap
