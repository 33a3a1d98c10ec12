// The transpose. Its off-diagonal block consists of the columns of the other ranks' off-diagonal blocks.
#include "petsc/mat/spgemm/operand.hpp"
#include "petsc/mat/spgemm/result.hpp"
#include "petsc/mat/spgemm/result_check.hpp"
#include "petsc/mat/spgemm/spgemm.hpp"
#include "petsc/mat/type/state.hpp"
#include "petsc/report/ledger.hpp"

namespace nap {
namespace {

OwnedPattern<PetscInt> transposed(const CsrPattern<PetscInt> &a) {
  OwnedPattern<PetscInt> result{column_starts(a), {}};
  resize_huge(result.column, a.entries());
  for_transposed_entries(a, result.row_start, [&](PetscInt row, PetscInt, PetscInt at) { result.column[at] = row; });
  return result;
}

class Transposition {
 public:
  /// On return all ranks have agreed on the obstacles.
  PetscErrorCode analyse(Mat A, MatNAPProducts setting, ResultPattern *pattern, Obstacles *obstacles) {
    PetscFunctionBegin;
    PetscCall(read_rows(A, &a_, obstacles));
    PetscCall(plan_rows(A, Direction::reverse, &exchange_, obstacles));
    PetscCall(obstacles->agree(comm_of(A), setting));
    if (obstacles->any()) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { find_pattern(A->rmap->rstart, pattern, obstacles); }));
    log_rows(exchange_, sizeof(std::int64_t));
    PetscCall(obstacles->agree(comm_of(A), setting));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  void fill(const ResultValues &to) {
    const auto values_of_ghost = [&](Index ghost, PetscScalar *message) {
      const PetscInt *const start = &ghost_rows_.row_start[ghost];
      return std::copy(ghost_values_.data() + start[0], ghost_values_.data() + start[1], message);
    };
    exchange_.move_values(values_of_ghost, to.other);
    log_rows(exchange_, sizeof(PetscScalar));
    for_transposed_entries(a_.diagonal.pattern, std::move(own_starts_),
                           [&](PetscInt, PetscInt k, PetscInt at) { to.own[at] = a_.diagonal.values[k]; });
  }

 private:
  void find_pattern(PetscInt first_row, ResultPattern *pattern, Obstacles *obstacles) {
    obstacles->attempt([&] {
      ghost_rows_ = transposed(a_.off_diagonal.pattern);
      ghost_values_.resize(ghost_rows_.column.size());
      for_transposed_entries(a_.off_diagonal.pattern, ghost_rows_.row_start,
                             [&](PetscInt, PetscInt k, PetscInt at) { ghost_values_[at] = a_.off_diagonal.values[k]; });
    });
    const auto columns_of_ghost = [&](Index ghost, std::vector<std::int64_t> &to) {
      for (PetscInt k = ghost_rows_.row_start[ghost]; k < ghost_rows_.row_start[ghost + 1]; ++k)
        to.push_back(first_row + ghost_rows_.column[k]);
    };
    exchange_.move_columns(columns_of_ghost, obstacles->faults);
    obstacles->attempt([&] {
      pattern->own = transposed(a_.diagonal.pattern);
      own_starts_ = pattern->own.row_start;
      pattern->other.row_start.assign(exchange_.arrived().start.begin(), exchange_.arrived().start.end());
      pattern->other.column.assign(exchange_.arrived().column.begin(), exchange_.arrived().column.end());
    });
  }

  OperandRows a_;
  ScalarRowExchange exchange_;
  /// The transpose of the off-diagonal block.
  OwnedPattern<PetscInt> ghost_rows_{{}, {}};
  std::vector<PetscScalar> ghost_values_;
  std::vector<PetscInt> own_starts_;
};

/// It rests on figures that all ranks share.
PetscErrorCode leave_unless_it_gains(Mat A, MatNAPProducts *setting) {
  MatState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(MatState::current(A, &state));
  const Exchange *const exchange = state->route().exchange();
  if (exchange && !policy::is_worth_transposing(A->rmap->N / A->rmap->size, exchange->size().longest_list))
    *setting = MAT_NAP_PRODUCTS_PETSC;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode try_transpose(Mat A, MatReuse reuse, Mat *result, bool *done) {
  const Stopwatch watch(Activity::sparse_products);
  MatNAPProducts setting = MAT_NAP_PRODUCTS_PETSC;
  Transposition transposition;
  ResultPattern pattern;
  ResultValues values;
  Obstacles obstacles;
  Mat made = nullptr;

  PetscFunctionBegin;
  *done = false;
  if (reuse != MAT_REUSE_MATRIX) PetscCall(products_setting({A}, &setting));
  if (setting == MAT_NAP_PRODUCTS_AUTO) PetscCall(leave_unless_it_gains(A, &setting));
  if (setting == MAT_NAP_PRODUCTS_PETSC) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(transposition.analyse(A, setting, &pattern, &obstacles));
  if (obstacles.any()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreate(comm_of(A), &made));
  PetscCall(copy_layouts(made, A->cmap, A->rmap));
  PetscCall(MatSetBlockSizes(made, PetscAbs(A->cmap->bs), PetscAbs(A->rmap->bs)));
  PetscCall(allocate_result(made, A, std::move(pattern)));
  PetscCall(get_values(made, &values));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { transposition.fill(values); }));
  PetscCall(assemble_result(made));
  if (must_check()) {
    Owned<Mat> expected;
    PetscCall(make_by_petsc(expected, [&](Mat *stock) { return MatTranspose(A, MAT_INITIAL_MATRIX, stock); }));
    PetscCall(expect_same_rows({Feature::sparse_products, "MatTranspose", as_object(A)}, made, expected, 0, true));
  }
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(take_storage(A, &made));
  else *result = made;
  ++ledger[Count::rearrangements];
  *done = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
