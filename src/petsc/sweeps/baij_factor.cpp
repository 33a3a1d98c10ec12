// ILU of a SeqBAIJ. The factor keeps PETSc's symbolic phase and storage, and we fill that storage and solve with it.
// So all its other operations stay PETSc's own, and at a doubtful pivot PETSc's numeric phase simply runs instead.
#include <map>
#include <random>

#include "comm/mpi/immortal.hpp"
#include "kernel/baij/block_ilu.hpp"
#include "petsc/block/operands.hpp"
#include "petsc/check/check.hpp"
#include "petsc/core/kernels.hpp"
#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/sweeps/factor.hpp"
#include "petsc/sweeps/settings.hpp"

namespace nap {
namespace {

using Numeric = decltype(_MatOps::lufactornumeric);

GetFactor get_stock_baij_factor = nullptr;

/// A block that is singular in PETSc's order of arithmetic comes out far beyond this in ours.
constexpr double most_sensitivity = 1e-3 / PETSC_MACHINE_EPSILON;

struct BaijFactor {
  static constexpr const char *key = "NAPBaijFactor";

  BlockIlu<PetscInt, PetscScalar> ilu;
  /// For -nap_check.
  PetscReal sensitivity = 0;
};

/// PETSc's numeric phase also chooses the solves, by the block size and by whether the ordering is natural. These are
/// the operations of a factor of two blocks, to which it has done that.
PetscErrorCode learn_solves(PetscInt size, bool is_natural, _MatOps *operations) {
  const EmptyOptions hidden;
  Owned<Mat> A, factor;
  Owned<IS> order;
  MatFactorInfo info;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqBAIJ(PETSC_COMM_SELF, size, 2 * size, 2 * size, 1, nullptr, A.out()));
  for (PetscInt row = 0; row < 2 * size; ++row) PetscCall(MatSetValue(A, row, row, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, 2, is_natural ? 0 : 1, is_natural ? 1 : -1, order.out()));
  PetscCall(ISSetPermutation(order));
  PetscCall(MatFactorInfoInitialize(&info));
  info.fill = 1;
  PetscCall(get_stock_baij_factor(A, MAT_FACTOR_ILU, factor.out()));
  PetscCall(MatILUFactorSymbolic(factor, A, order, order, &info));
  PetscCall(MatLUFactorNumeric(factor, A, &info));
  *operations = *Mat { factor } -> ops;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode set_stock_solves(Mat factor, bool is_natural) {
  static Immortal<std::map<std::pair<PetscInt, bool>, _MatOps>> known;
  const PetscInt size = PetscAbs(factor->rmap->bs);
  _MatOps *stock = nullptr;

  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { stock = &(*known)[{size, is_natural}]; }));
  if (!stock->solve)
    PetscCall(by_petsc([&] { return without_events([&] { return learn_solves(size, is_natural, stock); }); }));
  for (const auto slot : {&_MatOps::solve, &_MatOps::solvetranspose, &_MatOps::forwardsolve, &_MatOps::backwardsolve})
    factor->ops[0].*slot = stock->*slot;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode solve_with_blocks(Mat factor, BaijFactor &state, Vec b, Vec x) {
  BlockView storage;
  Operands v;

  PetscFunctionBegin;
  PetscCall(get_view(factor, &storage));
  PetscCall(v.get(b, nullptr, x));
  state.ilu.solve(kernels().baij, storage, v.x, v.z);
  PetscCall(v.restore());
  PetscCall(
      PetscLogFlops(static_cast<double>(2 * state.ilu.value_count(storage) - storage.block_size * factor->cmap->n)));
  ++sweeps_feature.solves;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode baij_solve(decltype(_MatOps::solve) original, Mat factor, Vec b, Vec x) {
  const auto stock = [&] { return original(factor, b, x); };
  const auto ours = [&](Refusal *refusal) -> PetscErrorCode {
    const Stopwatch watch(sweeps_feature.seconds);
    BaijFactor *state = nullptr;

    PetscFunctionBegin;
    PetscCall(find_attached(as_object(factor), &state));
    if (!state) PetscFunctionReturn(refuse(refusal, not_asked_for));
    PetscCall(checked_solve(
        {sweeps_feature, "MatSolve", as_object(factor)}, x, nullptr, stock,
        [&] { return solve_with_blocks(factor, *state, b, x); }, state->sensitivity));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  return sweeps_feature.take(ours, stock);
}

void hook_baij_solve(Mat factor) {
  constexpr std::size_t most_solves = 24;
  wrap<most_solves>(factor->ops->solve, [](auto... arguments) { return baij_solve(arguments...); });
}

/// For -nap_check: a solve by PETSc with the factor's present values. The right-hand side has the sizes of the matrix's
/// rows, so the size of the solution estimates the condition.
PetscErrorCode solve_for_row_sizes(Mat factor, const BlockView &a, Values *solution) {
  Values sizes(factor->rmap->n);
  std::minstd_rand signs;
  Owned<Vec> b, x;

  PetscFunctionBegin;
  for_each_entry(a,
                 [&](std::ptrdiff_t row, std::ptrdiff_t, PetscScalar value) { sizes[row] += PetscAbsScalar(value); });
  for (PetscScalar &size : sizes) size = signs() % 4 == 0 ? -size : size;
  PetscCall(MatCreateVecs(factor, x.out(), b.out()));
  PetscCall(write_values(b, sizes));
  PetscCall(by_petsc([&] { return factor->ops->solve(factor, b, x); }));
  PetscCall(read_values(x, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode compare_factors(Mat factor, BaijFactor &state, const BlockView &a, const Values &expected) {
  Values found;

  PetscFunctionBegin;
  PetscCall(solve_for_row_sizes(factor, a, &found));
  state.sensitivity = std::max(state.sensitivity, largest_finite(expected));
  const PetscReal allowed = rounding_of_solves(state.sensitivity) * largest_finite(expected);
  PetscCall(expect_close({sweeps_feature, "MatLUFactorNumeric", as_object(factor)}, found, expected,
                         [&](std::size_t) { return allowed; }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode try_baij_numeric(Numeric stock, Mat factor, Mat A, const MatFactorInfo *info, Refusal *refusal) {
  const Stopwatch watch(sweeps_feature.seconds);
  BaijFactor *state = nullptr;
  BlockView a, storage;
  Values expected;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(factor), &state));
  if (!state || !is_plain(A, Format::baij) || A->rmap->bs != factor->rmap->bs || A->rmap->n != factor->rmap->n ||
      A->cmap->n != factor->cmap->n)
    PetscFunctionReturn(refuse(refusal, not_asked_for));
  PetscCall(get_view(A, &a));
  PetscCall(get_view(factor, &storage));
  // BLAS multiplies larger blocks faster.
  if (a.block_size > largest_tuned_block) {
    PetscCall(stock(factor, A, info));
    if (factor->factorerrortype != MAT_FACTOR_NOERROR) PetscFunctionReturn(PETSC_SUCCESS);
    if (must_check()) PetscCall(solve_for_row_sizes(factor, a, &expected));
    state->sensitivity = largest_finite(expected);
    hook_baij_solve(factor);
    ++sweeps_feature.factorisations;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (must_check()) {
    PetscCall(by_petsc([&] { return stock(factor, A, info); }));
    PetscCall(solve_for_row_sizes(factor, a, &expected));
  }
  const EliminationResult result = state->ilu.factorise(kernels().baij, storage, a);
  if (!std::isless(result.sensitivity, most_sensitivity)) PetscFunctionReturn(refuse(refusal, "a pivot was too small"));
  state->sensitivity = static_cast<PetscReal>(result.sensitivity);
  factor->assembled = PETSC_TRUE;
  PetscCall(set_stock_solves(factor, state->ilu.is_natural()));
  if (must_check()) PetscCall(compare_factors(factor, *state, a, expected));
  hook_baij_solve(factor);
  PetscCall(PetscLogFlops(result.flops));
  ++sweeps_feature.factorisations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Follows PETSc's symbolic phase.
PetscErrorCode try_baij_symbolic(Mat factor, Mat A, IS rows, IS columns, Refusal *refusal) {
  constexpr std::size_t most_phases = 20;
  std::vector<PetscInt> row_list, column_list;
  BaijFactor *state = nullptr;
  SweepSettings settings;
  BlockView storage;
  Faults faults;

  PetscFunctionBegin;
  if (!right_to_our_factor.covers(A) || A->rmap->n == 0) PetscFunctionReturn(refuse(refusal, not_asked_for));
  PetscCall(get_sweep_settings(A, &settings, refusal, Format::baij));
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(read_ordering(rows, columns, &row_list, &column_list));
  PetscCall(get_view(factor, &storage));
  PetscCall(attach_new(as_object(factor), &state));
  faults.attempt([&] { state->ilu.analyse(storage, std::move(row_list), std::move(column_list)); });
  if (faults.any()) PetscFunctionReturn(refuse(refusal, "there is no memory"));
  wrap<most_phases>(factor->ops->lufactornumeric, [](Numeric stock, Mat same, Mat source, const MatFactorInfo *info) {
    return sweeps_feature.take([&](Refusal *why_not) { return try_baij_numeric(stock, same, source, info, why_not); },
                               [&] { return stock(same, source, info); });
  });
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode get_baij_factor(Mat source, MatFactorType type, Mat *made) {
  PetscFunctionBegin;
  PetscCall(get_stock_baij_factor(source, type, made));
  if (!right_to_our_factor.covers(source)) PetscFunctionReturn(PETSC_SUCCESS);
  follow_with((*made)->ops->ilufactorsymbolic, [](Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo *) {
    return sweeps_feature.take([&](Refusal *refusal) { return try_baij_symbolic(factor, A, rows, columns, refusal); },
                               [&] { return detach<BaijFactor>(as_object(factor)); });
  });
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode hook_seqbaij_factors() {
  PetscBool found[2];

  PetscFunctionBegin;
  PetscCall(MatSolverTypeGet(MATSOLVERPETSC, MATSEQBAIJ, MAT_FACTOR_ILU, &found[0], &found[1], &get_stock_baij_factor));
  PetscCall(MatSolverTypeRegister(MATSOLVERPETSC, MATSEQBAIJ, MAT_FACTOR_ILU, get_baij_factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
