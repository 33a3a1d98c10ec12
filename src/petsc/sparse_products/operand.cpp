#include "petsc/sparse_products/operand.hpp"

#include "petsc/block/settings.hpp"
#include "petsc/core/agreement.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/sparse_products/feature.hpp"
#include "petsc/sparse_products/options.hpp"

namespace nap {
namespace {

/// The starts of the rows of the off-diagonal block that a sequential matrix lacks.
struct EmptyRows {
  static constexpr const char *key = "NAPEmptyRows";

  std::vector<PetscInt> starts;
};

PetscErrorCode get_empty_block(Mat A, CsrPattern<PetscInt> *pattern, ProductFaults *faults) {
  EmptyRows *empty = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), &empty));
  if (!empty) PetscCall(attach_new(as_object(A), &empty));
  faults->attempt([&] {
    empty->starts.resize(A->rmap->n + 1);
    *pattern = {A->rmap->n, 0, empty->starts.data(), nullptr};
  });
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode sequential_setting(std::initializer_list<Mat> operands, MatNAPProducts *setting) {
  std::int64_t entries = 0;
  BlockView view;

  PetscFunctionBegin;
  *setting = MAT_NAP_PRODUCTS_PETSC;
  for (Mat A : operands) {
    if (!is_plain(A) || !sparse_products_feature.is_on()) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(get_view(A, &view));
    // PETSc's symbolic products have no values.
    if (!view.values) PetscFunctionReturn(PETSC_SUCCESS);
    entries += view.pattern.entries();
  }
  for (Mat A : operands) {
    const Settings *settings = nullptr;
    Refusal refusal = nullptr;
    PetscCall(get_block_settings(A, products_option, policy::is_worth_multiplying(0, entries), &settings, &refusal));
    if (!refusal) *setting = settings->as<MatNAPProducts>(products_option);
    if (refusal != not_asked_for) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode get_blocks(Mat A, std::array<Mat, 2> *blocks, const PetscInt **ghost_columns) {
  *blocks = {A, nullptr};
  return is_sequential(A) ? PETSC_SUCCESS : MatMPIAIJGetSeqAIJ(A, &(*blocks)[0], &(*blocks)[1], ghost_columns);
}

PetscErrorCode products_setting(std::initializer_list<Mat> operands, MatNAPProducts *setting) {
  if (is_sequential(*operands.begin())) return sequential_setting(operands, setting);
  const Mat *first = std::find_if(operands.begin(), operands.end(), brings_features);
  const auto is_usual = [](Mat A) { return has_either_name(A) && A->assembled && !A->structure_only; };
  MatState *state = nullptr;

  PetscFunctionBegin;
  *setting = MAT_NAP_PRODUCTS_PETSC;
  if (!sparse_products_feature.is_on() || first == operands.end() ||
      !std::all_of(operands.begin(), operands.end(), is_usual))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatState::current(*first, &state));
  PetscCall(state->exchange().check_settings(as_object(*first)));
  *setting = state->exchange().settings().as<MatNAPProducts>(products_option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProductFaults::agree(MPI_Comm comm, MatNAPProducts setting, bool *flag) {
  std::int64_t largest[] = {static_cast<std::int64_t>(worst()), overflow_ ? 1 : 0, flag && *flag ? 1 : 0};

  PetscFunctionBegin;
  PetscCall(reduce_to_largest(comm, largest, 3));
  note(static_cast<Fault>(largest[0]));
  if (flag) *flag = largest[2] != 0;
  PetscCheck(largest[1] == 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The result has too many entries on one rank for PetscInt; you may need to ./configure using "
             "--with-64-bit-indices");
  PetscCheck(setting != MAT_NAP_PRODUCTS_NAP || worst() != Fault::out_of_memory, comm, PETSC_ERR_MEM,
             "Cannot form the node-aware product: %s", describe(worst()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode read_rows(Mat A, OperandRows *rows, ProductFaults *faults) {
  std::array<Mat, 2> blocks{};

  PetscFunctionBegin;
  *rows = {};
  PetscCall(get_blocks(A, &blocks, &rows->ghost_columns));
  if (!is_plain(blocks[0]) || (blocks[1] && !is_plain(blocks[1]))) {
    faults->note(Fault::unsupported_pattern);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(get_seqaij_view(blocks[0], &rows->diagonal));
  PetscCall(blocks[1] ? get_seqaij_view(blocks[1], &rows->off_diagonal)
                      : get_empty_block(A, &rows->off_diagonal.pattern, faults));
  rows->first_column = A->cmap->rstart;
  rows->block_height = static_cast<int>(std::max<PetscInt>(A->rmap->bs, 1));
  rows->block_width = static_cast<int>(std::max<PetscInt>(A->cmap->bs, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode plan_rows(Mat A, Direction direction, ScalarRowExchange *exchange, ProductFaults *faults) {
  MatState *state = nullptr;

  PetscFunctionBegin;
  if (is_sequential(A)) {
    if (A->cmap->n > std::numeric_limits<Index>::max() - 1) faults->note(Fault::too_large);
    faults->attempt(
        [&] { exchange->plan_alone(direction == Direction::forward ? 0 : static_cast<Index>(A->cmap->n)); });
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  // A stock operand has a state for the length of this call.
  if (!is_node_aware(A)) {
    const Loan only_for_rows(right_to_postpone_set_up, comm_of(A));
    PetscCall(MatState::of(A, &state));
    PetscCall(state->follow_storage(true, nullptr));
  }
  PetscCall(MatState::current(A, &state));
  Exchange *const values = state->exchange().get();
  const PetscInt rows = direction == Direction::forward ? state->blocks().off_diagonal->cmap->n : A->cmap->n;
  const Plan *plan = nullptr;
  if (values) {
    PetscCall(without_exceptions(comm_of(A), [&] {
      try {
        plan = &values->plan_for_rows();
      } catch (const std::bad_alloc &) {
        faults->note(Fault::out_of_memory);
      }
    }));
  }
  if (!plan) faults->note(Fault::unsupported_pattern);
  if (rows > std::numeric_limits<Index>::max() - 1) faults->note(Fault::too_large);
  faults->attempt([&] { exchange->plan(values->topology(), *plan, direction, static_cast<Index>(rows)); });
  if (!is_node_aware(A)) PetscCall(MatState::destroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void log_rows(const ScalarRowExchange &exchange, std::size_t value_bytes) {
  const Traffic sent = exchange.sent();
  const auto messages = static_cast<double>(sent.network.messages + sent.on_node.messages);
  const auto bytes = static_cast<double>((sent.network.values + sent.on_node.values) * value_bytes);
  // Only the sum over all ranks is shown, and in that every message is received too.
  log_messages(messages, bytes, messages, bytes);
}

PetscErrorCode checksum_of_rows(Mat A, std::uint64_t *checksum) {
  std::array<Mat, 2> blocks{};
  const PetscInt *ghosts = nullptr;

  PetscFunctionBegin;
  PetscCall(get_blocks(A, &blocks, &ghosts));
  *checksum = checksum_of(ghosts, blocks[1] ? blocks[1]->cmap->n : 0, 0x94d049bb133111eb) + A->cmap->n;
  for (Mat block : blocks) {
    std::uint64_t of_block = 0;
    if (!block) continue;
    PetscCall(checksum_of_pattern(block, block != A ? A : nullptr, &of_block));
    *checksum = 31 * *checksum + of_block + block->rmap->n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
