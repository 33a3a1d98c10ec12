#include "petsc/sweeps/factor_state.hpp"

#include <random>
#include <utility>

#include "petsc/block/precision.hpp"
#include "petsc/block/record.hpp"
#include "petsc/check/check.hpp"
#include "petsc/core/kernels.hpp"

namespace nap {

PetscErrorCode read_ordering(IS rows, IS columns, std::vector<PetscInt> *row_list, std::vector<PetscInt> *column_list) {
  PetscBool natural[2] = {PETSC_FALSE, PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(ISIdentity(rows, &natural[0]));
  PetscCall(ISIdentity(columns, &natural[1]));
  if (natural[0] && natural[1]) PetscFunctionReturn(PETSC_SUCCESS);
  for (const auto &[set, list] : {std::pair<IS, std::vector<PetscInt> *>{rows, row_list}, {columns, column_list}}) {
    const PetscInt *indices = nullptr;
    PetscInt count = 0;
    PetscCall(ISGetLocalSize(set, &count));
    PetscCall(ISGetIndices(set, &indices));
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&, list = list] { list->assign(indices, indices + count); }));
    PetscCall(ISRestoreIndices(set, &indices));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Such rows take longer to lay out than in PETSc, and their solves gain little. Long ones do gain over PETSc's ICC,
/// which goes by columns in one half.
bool FactorState::gains_on(const CsrPattern<PetscInt> &a) const {
  return !is_unstructured(a) ||
         (is_symmetric() && faster_order(a.rows, a.entries(), a.entries()) == InodeOrder::natural);
}

PetscErrorCode FactorState::analyse(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo &info,
                                    GetFactor get_stock, const SweepSettings &settings, Refusal *refusal) {
  const bool by_name = settings.sweeps == MAT_NAP_SWEEPS_SCHEDULED;
  const Stopwatch watch(sweeps_feature.seconds);
  BlockView a;
  FactorChoice<PetscInt> choice;
  Faults faults;

  PetscFunctionBegin;
  type_ = factor->factortype;
  payoff_.is_eager = settings.is_eager;
  get_stock_ = get_stock;
  symbolic_info_ = info;
  PetscCall(rows_.share(rows));
  PetscCall(columns_.share(columns));
  PetscCall(get_view(A, &a));
  PetscCall(wants_rounding(A, &rounds_));
  if (!by_name && !rounds_ && !gains_on(a.pattern)) {
    *refusal = "PETSc's factor is as fast on single rows that have no structure";
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(read_ordering(rows, columns, &choice.rows, &choice.columns));
  PetscCall(MatInodeGetInodeSizes(A, &inodes_, nullptr, &inode_limit_));
  choice.levels = static_cast<int>(std::min<PetscReal>(info.levels, 1 << 29));
  choice.symmetric = is_symmetric();
  // PETSc's ILU has kernels for groups of equal rows of any sizes, and ours for single rows would not beat them.
  choice.needs_blocks = !by_name && !is_symmetric() && inodes_ > 0 && inodes_ <= a.pattern.rows / 2;
  keeps_pattern_ = choice.levels == 0 && choice.rows.empty();
  faults.attempt([&] {
    *refusal = ours_.analyse(a.pattern, std::move(choice));
    if (by_name && !*refusal) ours_.sort_by_level();
  });
  has_final_order_ = by_name || !storage().is_faster_by_level();
  if (faults.any()) *refusal = "the factor is too large";
  // PETSc's ICC keeps one triangle, and the program may need the memory that ours takes beyond that.
  if (!*refusal && is_symmetric() && lack_of_memory(storage().bytes(Side::lower), by_name))
    *refusal = "our ICC holds both triangles, and too little memory is left";
  if (!*refusal) PetscCall(checksum_of_pattern(A, nullptr, &checksum_));
  count_memory();
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FactorState::count_memory() {
  const std::size_t beyond_stock = is_symmetric() ? storage().bytes(Side::lower) : 0;
  held_.set_bytes(ours_.bytes() - beyond_stock);
  held_beyond_stock_.set_bytes(beyond_stock);
}

PetscErrorCode FactorState::widen_values() {
  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { ours_.widen_values(); }));
  count_memory();
  PetscFunctionReturn(PETSC_SUCCESS);
}

double FactorState::entries() const {
  const auto all = static_cast<double>(storage().entries());
  return is_symmetric() ? (all + static_cast<double>(ours_.rows())) / 2 : all;
}

PetscErrorCode FactorState::factorise(Mat factor, Mat A, const MatFactorInfo &info) {
  const Stopwatch watch(sweeps_feature.seconds);
  const PivotLimit limit{static_cast<double>(info.zeropivot),
                         info.shifttype == static_cast<PetscReal>(MAT_SHIFT_POSITIVE_DEFINITE)};
  const BlockView &a = source_.view();
  Change change = Change::none;
  bool passed = false;
  double flops = 0;
  Faults faults;

  PetscFunctionBegin;
  if (is_plain(A)) PetscCall(source_.look(A, &change));
  else source_ = {};
  // A program may claim the same pattern for a matrix that has lost some entries, and PETSc copes with that.
  const bool same_pattern =
      is_plain(A) && a.pattern.rows == static_cast<PetscInt>(ours_.rows()) && source_.checksum() == checksum_;
  if (same_pattern) faults.attempt([&] { passed = ours_.factorise(a, limit, &flops); });
  if (passed && process.check) PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { estimate_sensitivity(a); }));
  if (passed && rounds_) {
    bool fits = true;
    Faults().attempt([&] { fits = ours_.round_values(); });
    if (!storage().is_rounded()) in_full_precision.note(fits ? "there is no memory for a copy" : beyond_single);
    count_memory();
  }
  return_storage(factor);
  if (passed || !is_handed_back()) stand_in_.reset();
  why_handed_back_ = passed          ? nullptr
                     : !same_pattern ? "the matrix's pattern has changed"
                     : faults.any()  ? "there is no memory"
                                     : "a pivot was too small";
  sweeps_feature.left_to_petsc.note(why_handed_back_);
  factor->assembled = PETSC_TRUE;
  numeric_info_ = info;
  const auto factorise_stock = [&] { return factorise_stand_in(A, symbolic_info_, info); };
  if (!passed) PetscCall(factorise_stock());
  else if (is_shown_ || process.check) PetscCall(by_petsc(factorise_stock));
  // PETSc's interface is about to raise the state.
  if (is_shown_) lend_storage(factor, as_object(factor)->state + 1);
  if (passed) {
    ++sweeps_feature.factorisations;
    PetscFunctionReturn(PetscLogFlops(is_symmetric() ? static_cast<double>(ours_.rows()) : flops));
  }
  const Mat stock = stand_in_;
  factor->factorerrortype = stock->factorerrortype;
  factor->factorerror_zeropivot_value = stock->factorerror_zeropivot_value;
  factor->factorerror_zeropivot_row = stock->factorerror_zeropivot_row;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Through the operations, because the interface has logged this factorisation already.
PetscErrorCode FactorState::factorise_stand_in(Mat A, const MatFactorInfo &symbolic, const MatFactorInfo &numeric) {
  const bool is_new = !stand_in_;

  PetscFunctionBegin;
  if (is_new) PetscCall(get_stock_(A, type_, stand_in_.out()));
  Mat stock = stand_in_;
  if (is_new && is_symmetric()) PetscCall(stock->ops->iccfactorsymbolic(stock, A, rows_, &symbolic));
  else if (is_new) PetscCall(stock->ops->ilufactorsymbolic(stock, A, rows_, columns_, &symbolic));
  stock->factorerrortype = MAT_FACTOR_NOERROR;
  PetscCall((is_symmetric() ? stock->ops->choleskyfactornumeric : stock->ops->lufactornumeric)(stock, A, &numeric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorState::multiply_out(Mat *product) const {
  const auto rows = static_cast<PetscInt>(ours_.rows());
  std::vector<PetscInt> lengths;
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    lengths.resize(rows);
    ours_.multiply_out([&](PetscInt row, PetscInt, PetscScalar) { ++lengths[row]; });
  }));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, rows, rows, 0, lengths.data(), product));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    ours_.multiply_out([&](PetscInt row, PetscInt column, PetscScalar value) {
      if (error == PETSC_SUCCESS) error = MatSetValues(*product, 1, &row, 1, &column, &value, INSERT_VALUES);
    });
  }));
  PetscCall(error);
  PetscCall(MatAssemblyBegin(*product, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*product, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorState::stand_in(Mat *factor) {
  PetscFunctionBegin;
  if (!stand_in_) {
    // The matrix may have changed since, so the stand-in is made from our own values.
    Owned<Mat> product;
    MatFactorInfo plain;
    PetscCall(MatFactorInfoInitialize(&plain));
    plain.fill = 1;
    PetscCall(widen_values());
    PetscCall(multiply_out(product.out()));
    PetscCall(factorise_stand_in(product, plain, plain));
  }
  *factor = stand_in_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FactorState::release_stand_in() {
  if (!is_handed_back() && !is_shown_ && !process.check) stand_in_.reset();
}

PetscErrorCode FactorState::show(Mat factor, Mat A) {
  Change change = Change::pattern;
  Mat stock = nullptr;

  PetscFunctionBegin;
  if (std::exchange(is_shown_, true) || !factor->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  if (A && is_plain(A)) PetscCall(source_.look(A, &change));
  if (!stand_in_ && change == Change::none && !source_.is_exposed())
    PetscCall(by_petsc([&] { return factorise_stand_in(A, symbolic_info_, numeric_info_); }));
  PetscCall(stand_in(&stock));
  lend_storage(factor, as_object(factor)->state);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FactorState::lend_storage(Mat factor, PetscObjectState state) {
  own_storage_ = std::exchange(factor->data, static_cast<Mat>(stand_in_)->data);
  state_when_lent_ = state;
}

void FactorState::return_storage(Mat factor) {
  if (own_storage_) factor->data = std::exchange(own_storage_, nullptr);
}

PetscErrorCode FactorState::can_solve(Mat factor, SolveKind kind, bool *can) {
  bool is_exposed = false;

  PetscFunctionBegin;
  *can = false;
  // The program may have written the values that it was lent.
  if (own_storage_) PetscCall(were_arrays_handed_out(factor, &is_exposed));
  if (is_handed_back() || is_exposed || (own_storage_ && as_object(factor)->state > state_when_lent_))
    PetscFunctionReturn(PETSC_SUCCESS);
  *can = kind == SolveKind::whole || kind == SolveKind::transposed;
  if (*can) PetscFunctionReturn(PETSC_SUCCESS);
  Faults().attempt([&] {
    ours_.widen_values();
    *can = ours_.has_halves();
  });
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Skeel's condition number, from two right-hand sides. The first is exact if the inverse has no negative entries.
void FactorState::estimate_sensitivity(const BlockView &a) {
  Values sizes(a.pattern.rows), solution(a.pattern.rows);
  std::minstd_rand signs;
  sensitivity_ = 0;
  for (PetscInt row = 0; row < a.pattern.rows; ++row) {
    for (PetscInt k = a.pattern.row_start[row]; k < a.pattern.row_start[row + 1]; ++k)
      sizes[row] += PetscAbsScalar(a.values[k]);
  }
  for (int turn = 0; turn < 2; ++turn) {
    ours_.solve(kernels().sweep, sizes.data(), solution.data());
    sensitivity_ = std::max(sensitivity_, largest_finite(solution));
    for (PetscScalar &size : sizes) size = signs() % 2 == 0 ? size : -size;
  }
}

PetscErrorCode FactorState::sort_by_level() {
  PetscFunctionBegin;
  has_final_order_ = true;
  // While a triangle moves, it is held twice.
  if (lack_of_memory(storage().bytes(Side::upper), false)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(sweeps_feature.schedule_event, 0, 0, 0, 0));
  Faults().attempt([&] { ours_.sort_by_level(); });
  count_memory();
  PetscCall(PetscLogEventEnd(sweeps_feature.schedule_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorState::solve(SolveKind kind, const PetscScalar *b, PetscScalar *x) {
  const Stopwatch watch(sweeps_feature.seconds);
  const auto rows = static_cast<double>(ours_.rows());
  const bool is_half = kind == SolveKind::forward || kind == SolveKind::backward;

  PetscFunctionBegin;
  ++sweeps_feature.solves;
  if (storage().is_rounded()) ++rounded_uses;
  if (is_half || (kind == SolveKind::transposed && !is_symmetric())) PetscCall(widen_values());
  // This solve goes by columns, and so gains nothing from a schedule.
  if (kind == SolveKind::transposed && !is_symmetric()) {
    ours_.solve_transposed(b, x);
  } else {
    if (!has_final_order_ && payoff_.repays(policy::scheduled_factor, false)) PetscCall(sort_by_level());
    if (kind != SolveKind::backward) payoff_.count_use();
    if (is_half) ours_.solve_half(kernels().sweep, kind == SolveKind::forward ? Side::lower : Side::upper, b, x);
    else ours_.solve(kernels().sweep, b, x);
  }
  PetscCall(PetscLogFlops(is_symmetric() && !is_half ? 4 * entries() - 3 * rows : 2 * entries() - rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorState::try_view_summary(Mat factor, PetscViewer viewer, bool *done) const {
  auto groups = static_cast<std::ptrdiff_t>(is_symmetric() ? 0 : inodes_);

  PetscFunctionBegin;
  *done = false;
  if (stand_in_) PetscFunctionReturn(PETSC_SUCCESS);
  if (!is_symmetric() && !keeps_pattern_) {
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { groups = storage().count_equal_rows(inode_limit_); }));
    if (static_cast<double>(groups) > 0.8 * static_cast<double>(ours_.rows())) groups = 0;
    // The user may have switched inodes off.
    if (groups > 0 && inodes_ == 0) PetscFunctionReturn(PETSC_SUCCESS);
  }
  // Apart from the inodes, PETSc's summary reads nothing of the storage.
  PetscCall(groups == 0 ? stock_operations.view(factor, viewer)
                        : PetscViewerASCIIPrintf(
                              viewer, "using I-node routines: found %td nodes, limit used is %" PetscInt_FMT "\n",
                              groups, inode_limit_));
  *done = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
