// The updates of a vector that PETSc does in scalar loops. Those that it gives to BLAS, such as VecAXPY, stay there.
#include "petsc/check/check.hpp"
#include "petsc/core/kernels.hpp"
#include "petsc/vec/arrays.hpp"
#include "petsc/vectors/feature.hpp"

namespace nap {
namespace {

/// y += the sum of alpha[j] x[j]. Windows and groups of vectors go from last to first, because GMRES has just read them
/// from first to last, and the last are in cache.
void add_multiples_by_windows(std::ptrdiff_t n, PetscScalar *y, const PetscScalar *alpha, const PetscScalar *const *x,
                              int count) {
  for (std::ptrdiff_t end = n; end > 0;) {
    const std::ptrdiff_t start = (end - 1) / entries_in_window * entries_in_window;
    for (int last = count; last > 0; last -= vectors_at_once) {
      const int first = std::max(last - vectors_at_once, 0);
      const PetscScalar *terms[vectors_at_once];
      for (int j = first; j < last; ++j) terms[j - first] = x[j] + start;
      kernels().vector.add_multiples(end - start, y + start, alpha + first, terms, last - first, y + start);
    }
    end = start;
  }
}

PetscErrorCode vec_maxpy(Vec y, PetscInt count, const PetscScalar *alpha, Vec *x) {
  const Stopwatch watch(vector_kernels_feature.seconds);
  const PetscInt n = y->map->n;
  PetscScalar *out = nullptr;

  PetscFunctionBegin;
  PetscCall(VecGetArray(y, &out));
  for (PetscInt last = count; last > 0; last -= vectors_in_pass) {
    const PetscInt first = std::max<PetscInt>(last - vectors_in_pass, 0);
    const auto some = static_cast<int>(last - first);
    PetscCall(with_arrays(x + first, some,
                          [&](auto terms) { add_multiples_by_windows(n, out, alpha + first, terms, some); }));
    ++vector_kernels_feature.calls;
  }
  PetscCall(VecRestoreArray(y, &out));
  PetscCall(PetscLogFlops(2.0 * static_cast<double>(count) * static_cast<double>(n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Calls `kernel(n, in, out)` with the arrays of the operands, any of which may be `result` itself.
template <class Kernel>
PetscErrorCode update_entries(Vec result, std::initializer_list<Vec> operands, double flops_of_entry, Kernel kernel) {
  const Stopwatch watch(vector_kernels_feature.seconds);
  PetscScalar *out = nullptr;

  PetscFunctionBegin;
  PetscCall(VecGetArray(result, &out));
  PetscCall(with_arrays(operands.begin(), static_cast<int>(operands.size()),
                        [&](auto in) { kernel(result->map->n, in, out); }));
  PetscCall(VecRestoreArray(result, &out));
  ++vector_kernels_feature.calls;
  PetscCall(PetscLogFlops(flops_of_entry * static_cast<double>(result->map->n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// w = x + alpha y
PetscErrorCode add_multiple(Vec w, Vec x, PetscScalar alpha, Vec y, double flops_of_entry) {
  return update_entries(w, {x, y}, flops_of_entry, [&](PetscInt n, auto in, PetscScalar *out) {
    kernels().vector.add_multiples(n, in[0], &alpha, in + 1, 1, out);
  });
}

// The rest have the bits and the flops of PETSc's own. A factor of zero must keep a NaN in its vector out of the
// result.

double flops_with_factor(PetscScalar alpha) { return alpha == PetscScalar{1} || alpha == PetscScalar{-1} ? 1 : 2; }

PetscErrorCode vec_aypx(Vec y, PetscScalar alpha, Vec x) {
  if (alpha == PetscScalar{}) return VecCopy(x, y);
  return add_multiple(y, x, alpha, y, alpha == PetscScalar{-1} ? 1 : 2);
}

PetscErrorCode vec_waxpy(Vec w, PetscScalar alpha, Vec x, Vec y) {
  if (alpha == PetscScalar{}) return VecCopy(y, w);
  return add_multiple(w, y, alpha, x, flops_with_factor(alpha));
}

PetscErrorCode vec_axpbypcz(Vec z, PetscScalar alpha, PetscScalar beta, PetscScalar gamma, Vec x, Vec y) {
  const bool has_one = alpha == PetscScalar{1} || gamma == PetscScalar{1};
  const bool keeps_z = gamma != PetscScalar{};
  const PetscScalar factors[] = {alpha, beta, gamma};
  return update_entries(
      z, {x, y, z},
      has_one   ? 4
      : keeps_z ? 5
                : 3,
      [&](PetscInt n, auto in, PetscScalar *out) { kernels().vector.combine(n, factors, in, keeps_z ? 3 : 2, out); });
}

PetscErrorCode vec_pointwise_mult(Vec w, Vec x, Vec y) {
  return update_entries(w, {x, y}, 1, [](PetscInt n, auto in, PetscScalar *out) {
    kernels().vector.multiply_entries(n, in[0], in[1], out);
  });
}

/// Adds the magnitudes of one term of an update to `sizes`.
PetscErrorCode add_term(PetscScalar factor, Vec v, Values *sizes) {
  Values term;

  PetscFunctionBegin;
  PetscCall(read_values(v, &term));
  sizes->resize(term.size());
  for (std::size_t i = 0; i < term.size() && factor != PetscScalar{}; ++i)
    (*sizes)[i] += PetscAbsScalar(factor * term[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// For each update: the term that may cancel against the others, or all of them. A product has none.
PetscErrorCode add_terms(Values *sizes, Vec /*y*/, PetscInt count, const PetscScalar *alpha, Vec *x) {
  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; ++j) PetscCall(add_term(alpha[j], x[j], sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
PetscErrorCode add_terms(Values *sizes, Vec /*y*/, PetscScalar /*alpha*/, Vec x) { return add_term(1, x, sizes); }
PetscErrorCode add_terms(Values *sizes, Vec /*w*/, PetscScalar, Vec /*x*/, Vec y) { return add_term(1, y, sizes); }
PetscErrorCode add_terms(Values *sizes, Vec /*z*/, PetscScalar alpha, PetscScalar beta, PetscScalar, Vec x, Vec y) {
  const PetscErrorCode error = add_term(alpha, x, sizes);
  return error != PETSC_SUCCESS ? error : add_term(beta, y, sizes);
}
PetscErrorCode add_terms(Values * /*sizes*/, Vec /*w*/, Vec /*x*/, Vec /*y*/) { return PETSC_SUCCESS; }

template <auto slot, auto ours, const char *name, class... Arguments>
PetscErrorCode checked_update(Vec z, Arguments... arguments) {
  const auto stock = [&] { return (stock_ops_of(z).*slot)(z, arguments...); };
  Values sizes, found, expected;

  PetscFunctionBegin;
  if (!must_check()) PetscFunctionReturn(stock());
  PetscCall(add_terms(&sizes, z, arguments...));
  PetscCall(run_both(
      z, stock, [&] { return ours(z, arguments...); }, &found, &expected));
  PetscCall(expect_close({vector_kernels_feature, name, as_object(z)}, found, expected, [&](std::size_t i) {
    return rounding_of_sums() * (PetscAbsScalar(expected[i]) + (sizes.empty() ? 0 : PetscRealPart(sizes[i])));
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <auto slot, auto ours, const char *name>
void replace_update(Vec v) {
  const decltype(ours) checked = checked_update<slot, ours, name>;
  replace_stock(v, slot, process.check ? checked : ours);
}

constexpr char maxpy_name[] = "VecMAXPY", aypx_name[] = "VecAYPX", waxpy_name[] = "VecWAXPY",
               axpbypcz_name[] = "VecAXPBYPCZ", pointwise_name[] = "VecPointwiseMult";

}  // namespace

void set_update_operations(Vec v) {
  replace_update<&_VecOps::maxpy, vec_maxpy, maxpy_name>(v);
  // A complex product with one is not exact for infinite entries, and PETSc avoids it in these.
  if (PetscDefined(USE_COMPLEX)) return;
  replace_update<&_VecOps::aypx, vec_aypx, aypx_name>(v);
  replace_update<&_VecOps::waxpy, vec_waxpy, waxpy_name>(v);
  replace_update<&_VecOps::axpbypcz, vec_axpbypcz, axpbypcz_name>(v);
  replace_update<&_VecOps::pointwisemult, vec_pointwise_mult, pointwise_name>(v);
}

}  // namespace nap
