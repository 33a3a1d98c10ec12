// Y += factor X, where the patterns are not known to be the same. No values travel.
#include "kernel/spgemm/sums.hpp"
#include "petsc/core/ledger.hpp"
#include "petsc/mat/product/operand.hpp"
#include "petsc/mat/product/product.hpp"
#include "petsc/mat/product/result.hpp"
#include "petsc/mat/type/type.hpp"

namespace nap {
namespace {

using Summand = Renumbered<PetscInt, PetscScalar>;
using Summands = std::array<Summand, 2>;

/// The two blocks, the second with global columns.
PetscErrorCode read_summands(Mat A, Summands *blocks, Obstacles *obstacles) {
  OperandRows rows;

  PetscFunctionBegin;
  PetscCall(read_rows(A, &rows, obstacles));
  *blocks = {Summand{rows.diagonal}, Summand{rows.off_diagonal, rows.ghost_columns}};
  const PetscInt *const first = rows.ghost_columns;
  const PetscInt *const last = first + rows.off_diagonal.pattern.columns;
  const bool has_own_ghost =
      std::lower_bound(first, last, A->cmap->rstart) != std::lower_bound(first, last, A->cmap->rend);
  if (!has_ascending_rows(rows.diagonal.pattern) || !has_ascending_rows(rows.off_diagonal.pattern) ||
      std::adjacent_find(first, last, std::greater_equal<>()) != last || has_own_ghost)
    obstacles->faults.note(Fault::unsupported_pattern);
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
  Mat blocks[2] = {};
  Summands sum;

  PetscFunctionBegin;
  PetscCall(MatCreate(comm_of(Y), &made));
  PetscCall(MatSetLayouts(made, Y->rmap, Y->cmap));
  PetscCall(allocate_result(made, Y, std::move(pattern)));
  PetscCall(MatMPIAIJGetSeqAIJ(made, &blocks[0], &blocks[1], nullptr));
  for (const int b : {0, 1}) PetscCall(get_arrays(blocks[b], &sum[b]));
  PetscCall(add_to(made, sum, 1, y));
  PetscCall(add_to(made, sum, factor, x));
  PetscCall(assemble_result(made));
  PetscCall(take_storage(Y, &made));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// With a different pattern PETSc makes a new matrix, which has forgotten what was known about the old values.
void forget_symmetry(Mat Y) {
  Y->symmetric = Y->hermitian = Y->structurally_symmetric = Y->spd = PETSC_BOOL3_UNKNOWN;
  Y->symmetry_eternal = Y->structural_symmetry_eternal = Y->spd_eternal = PETSC_FALSE;
}

}  // namespace

PetscErrorCode try_axpy(Mat Y, PetscScalar factor, Mat X, MatStructure structure, bool *done) {
  const bool is_subset = structure == SUBSET_NONZERO_PATTERN;
  MatNAPProducts setting = MAT_NAP_PRODUCTS_PETSC;
  Summands y;
  Summands x;
  ResultPattern pattern;
  Obstacles obstacles;

  PetscFunctionBegin;
  *done = false;
  if (structure != SAME_NONZERO_PATTERN && is_node_aware(Y)) PetscCall(products_setting({Y, X}, &setting));
  if (setting == MAT_NAP_PRODUCTS_PETSC) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(read_summands(Y, &y, &obstacles));
  PetscCall(read_summands(X, &x, &obstacles));
  // PETSc's new matrix would drop the null spaces too.
  bool is_new = !is_subset && (Y->nullsp || Y->transnullsp || Y->nearnullsp);
  for (int b = 0; b < 2 && !obstacles.any(); ++b) is_new = is_new || !for_each_match(y[b], x[b], [](auto, auto) {});
  PetscCall(obstacles.agree(comm_of(Y), setting, &is_new));
  if (obstacles.any() || (is_new && is_subset)) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_new) {
    obstacles.attempt([&] {
      pattern.own = union_of(y[0], x[0]);
      pattern.other = union_of(y[1], x[1]);
    });
    PetscCall(obstacles.agree(comm_of(Y), setting));
    if (obstacles.any()) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(add_in_new_storage(Y, y, factor, x, std::move(pattern)));
  } else {
    if (!is_subset) forget_symmetry(Y);
    PetscCall(add_to(Y, y, factor, x));
    PetscCall(assemble_result(Y));
  }
  ++ledger[Count::rearrangements];
  *done = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
