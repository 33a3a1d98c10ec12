// Y += factor X, where the patterns are not known to be the same. No values travel.
#include "kernel/spgemm/sums.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/sparse_products/feature.hpp"
#include "petsc/sparse_products/operand.hpp"
#include "petsc/sparse_products/result.hpp"
#include "petsc/sparse_products/result_check.hpp"

namespace nap {
namespace {

using Summand = Renumbered<PetscInt, PetscScalar>;
using Summands = std::array<Summand, 2>;

/// The two blocks, the second with global columns.
PetscErrorCode read_summands(Mat A, Summands *blocks, ProductFaults *faults) {
  OperandRows rows;

  PetscFunctionBegin;
  PetscCall(read_rows(A, &rows, faults));
  if (faults->any()) PetscFunctionReturn(PETSC_SUCCESS);
  *blocks = {Summand{rows.diagonal}, Summand{rows.off_diagonal, rows.ghost_columns}};
  const PetscInt *const first = rows.ghost_columns;
  const PetscInt *const last = first + rows.off_diagonal.pattern.columns;
  const bool has_own_ghost =
      std::lower_bound(first, last, A->cmap->rstart) != std::lower_bound(first, last, A->cmap->rend);
  if (!has_ascending_rows(rows.diagonal.pattern) || !has_ascending_rows(rows.off_diagonal.pattern) ||
      std::adjacent_find(first, last, std::greater_equal<>()) != last || has_own_ghost)
    faults->note(Fault::unsupported_pattern);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Y has all the entries of X.
PetscErrorCode add_to(Mat Y, const Summands &y, PetscScalar factor, const Summands &x) {
  ResultValues values;

  PetscFunctionBegin;
  PetscCall(get_values(Y, &values));
  for (const int b : {0, 1}) {
    const auto add = [factor, to = b == 0 ? values.own : values.other, from = x[b].values](PetscInt k, PetscInt l) {
      to[k] += factor == PetscScalar{1} ? from[l] : factor * from[l];
    };
    for_each_match(y[b], x[b], add);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode add_in_new_storage(Mat Y, const Summands &y, PetscScalar factor, const Summands &x,
                                  ResultPattern pattern) {
  Mat made = nullptr;
  std::array<Mat, 2> blocks{};
  Summands sum;

  PetscFunctionBegin;
  PetscCall(MatCreate(comm_of(Y), &made));
  PetscCall(MatSetLayouts(made, Y->rmap, Y->cmap));
  PetscCall(allocate_result(made, Y, std::move(pattern)));
  PetscCall(get_blocks(made, &blocks));
  for (int b = 0; b < 2 && blocks[b]; ++b) PetscCall(get_seqaij_view(blocks[b], &sum[b]));
  PetscCall(add_to(made, sum, 1, y));
  PetscCall(add_to(made, sum, factor, x));
  PetscCall(assemble_result(made));
  PetscCall(take_storage(Y, &made));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// As PETSc does, it makes new storage unless `is_subset`.
PetscErrorCode add_unless_faulty(Mat Y, PetscScalar factor, Mat X, bool is_subset, MatNAPProducts setting,
                                 Refusal *refusal) {
  Summands y;
  Summands x;
  ResultPattern pattern;
  ProductFaults faults;
  bool breaks_promise = false;

  PetscFunctionBegin;
  PetscCall(read_summands(Y, &y, &faults));
  PetscCall(read_summands(X, &x, &faults));
  faults.attempt([&] {
    if (is_subset) {
      for (const int b : {0, 1}) breaks_promise = breaks_promise || !for_each_match(y[b], x[b], [](auto, auto) {});
    } else {
      pattern.own = union_of(y[0], x[0]);
      pattern.other = union_of(y[1], x[1]);
    }
  });
  PetscCall(faults.agree(comm_of(Y), setting, &breaks_promise));
  *refusal = breaks_promise ? "a pattern is not the subset that it was said to be" : faults.refusal();
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(is_subset ? add_to(Y, y, factor, x) : add_in_new_storage(Y, y, factor, x, std::move(pattern)));
  if (is_subset) PetscCall(assemble_result(Y));
  ++sparse_products_feature.rearrangements;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode try_axpy(decltype(&MatAXPY) stock, Mat Y, PetscScalar factor, Mat X, MatStructure structure,
                        Refusal *refusal) {
  const Stopwatch watch(sparse_products_feature.seconds);
  MatNAPProducts setting = MAT_NAP_PRODUCTS_PETSC;
  Owned<Mat> expected;
  PetscReal sizes[2] = {1, PetscAbsScalar(factor)};

  PetscFunctionBegin;
  // Where SeqAIJ finds that unknown patterns are the same, it keeps its storage.
  const bool may_be_ours = is_sequential(Y) ? structure != UNKNOWN_NONZERO_PATTERN : brings_features(Y);
  if (structure != SAME_NONZERO_PATTERN && may_be_ours) PetscCall(products_setting({Y, X}, &setting));
  if (setting == MAT_NAP_PRODUCTS_PETSC) PetscFunctionReturn(refuse(refusal, not_asked_for));
  if (must_check()) {
    PetscCall(make_by_petsc(expected, [&](Mat *made) { return MatDuplicate(Y, MAT_COPY_VALUES, made); }));
    for (const int i : {0, 1}) PetscCall(scale_by_norm(i == 0 ? Y : X, &sizes[i]));
  }
  PetscCall(add_unless_faulty(Y, factor, X, structure == SUBSET_NONZERO_PATTERN, setting, refusal));
  if (*refusal || !expected) PetscFunctionReturn(PETSC_SUCCESS);
  const EmptyOptions hidden;
  PetscCall(by_petsc([&] { return stock(expected, factor, X, structure); }));
  PetscCall(expect_same_rows({sparse_products_feature, "MatAXPY", as_object(Y)}, Y, expected,
                             rounding_of_result(sizes[0] + sizes[1]), true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
