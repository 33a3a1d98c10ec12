// The transpose. Its off-diagonal block consists of the columns of the other ranks' off-diagonal blocks.
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/sparse_products/feature.hpp"
#include "petsc/sparse_products/operand.hpp"
#include "petsc/sparse_products/result.hpp"
#include "petsc/sparse_products/result_check.hpp"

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
  /// On return all ranks have agreed on the faults.
  PetscErrorCode analyse(Mat A, MatNAPProducts setting, ResultPattern *pattern, ProductFaults *faults) {
    PetscFunctionBegin;
    PetscCall(read_rows(A, &a_, faults));
    PetscCall(plan_rows(A, Direction::reverse, &exchange_, faults));
    PetscCall(faults->agree(comm_of(A), setting));
    if (faults->any()) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { find_pattern(A->rmap->rstart, pattern, faults); }));
    log_rows(exchange_, sizeof(std::int64_t));
    PetscCall(faults->agree(comm_of(A), setting));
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
  void find_pattern(PetscInt first_row, ResultPattern *pattern, ProductFaults *faults) {
    faults->attempt([&] {
      ghost_rows_ = transposed(a_.off_diagonal.pattern);
      ghost_values_.resize(ghost_rows_.column.size());
      for_transposed_entries(a_.off_diagonal.pattern, ghost_rows_.row_start,
                             [&](PetscInt, PetscInt k, PetscInt at) { ghost_values_[at] = a_.off_diagonal.values[k]; });
    });
    const auto columns_of_ghost = [&](Index ghost, std::vector<std::int64_t> &to) {
      for (PetscInt k = ghost_rows_.row_start[ghost]; k < ghost_rows_.row_start[ghost + 1]; ++k)
        to.push_back(first_row + ghost_rows_.column[k]);
    };
    exchange_.move_columns(columns_of_ghost, *faults);
    faults->attempt([&] {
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
PetscErrorCode refuse_unless_it_gains(Mat A, Refusal *refusal) {
  MatState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(MatState::current(A, &state));
  const Exchange *const exchange = state->exchange().get();
  if (exchange && !policy::is_worth_transposing(A->rmap->N / A->rmap->size, exchange->size().longest_list))
    *refusal = "it is a transpose, few of whose entries travel";
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode try_transpose(Mat A, MatReuse reuse, Mat *result, Refusal *refusal) {
  const Stopwatch watch(sparse_products_feature.seconds);
  MatNAPProducts setting = MAT_NAP_PRODUCTS_PETSC;
  Transposition transposition;
  ResultPattern pattern;
  ResultValues values;
  ProductFaults faults;
  Mat made = nullptr;

  PetscFunctionBegin;
  if (reuse != MAT_REUSE_MATRIX) PetscCall(products_setting({A}, &setting));
  if (setting == MAT_NAP_PRODUCTS_AUTO) PetscCall(refuse_unless_it_gains(A, refusal));
  if (setting == MAT_NAP_PRODUCTS_PETSC) *refusal = not_asked_for;
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(transposition.analyse(A, setting, &pattern, &faults));
  if (faults.any()) PetscFunctionReturn(refuse(refusal, faults.refusal()));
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
    PetscCall(expect_same_rows({sparse_products_feature, "MatTranspose", as_object(A)}, made, expected, 0, true));
  }
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(take_storage(A, &made));
  else *result = made;
  ++sparse_products_feature.rearrangements;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
