#include "petsc/mat/spgemm/operand.hpp"

#include "petsc/core/agreement.hpp"
#include "petsc/mat/type/state.hpp"
#include "petsc/mat/type/type.hpp"

namespace nap {

PetscErrorCode products_setting(std::initializer_list<Mat> operands, MatNAPProducts *setting) {
  const Mat *first = std::find_if(operands.begin(), operands.end(), brings_features);
  const auto is_usual = [](Mat A) { return has_either_name(A) && A->assembled && !A->structure_only; };
  MatState *state = nullptr;

  PetscFunctionBegin;
  *setting = MAT_NAP_PRODUCTS_PETSC;
  if (!is_on(Feature::sparse_products) || first == operands.end() ||
      !std::all_of(operands.begin(), operands.end(), is_usual))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatState::current(*first, &state));
  PetscCall(state->route().check_settings(as_object(*first)));
  *setting = state->route().settings().products();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Obstacles::agree(MPI_Comm comm, MatNAPProducts setting, bool *flag) {
  std::int64_t worst[] = {static_cast<std::int64_t>(faults.worst()), overflow_ ? 1 : 0, flag && *flag ? 1 : 0};

  PetscFunctionBegin;
  PetscCall(reduce_to_largest(comm, worst, 3));
  faults.note(static_cast<Fault>(worst[0]));
  if (flag) *flag = worst[2] != 0;
  PetscCheck(worst[1] == 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The result has too many entries on one rank for PetscInt; you may need to ./configure using "
             "--with-64-bit-indices");
  PetscCheck(setting != MAT_NAP_PRODUCTS_NAP || faults.worst() != Fault::out_of_memory, comm, PETSC_ERR_MEM,
             "Cannot form the node-aware product: %s", describe(faults.worst()));
  ledger.note(Topic::sparse_products, faults.worst() == Fault::unsupported_pattern
                                          ? "an operand has unusual blocks, or no exchange of ours"
                                          : describe(faults.worst()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode read_rows(Mat A, OperandRows *rows, Obstacles *obstacles) {
  Blocks blocks;

  PetscFunctionBegin;
  *rows = {};
  PetscCall(MatMPIAIJGetSeqAIJ(A, &blocks.diagonal, &blocks.off_diagonal, &blocks.ghost_columns));
  if (!is_plain(blocks.diagonal) || !is_plain(blocks.off_diagonal)) {
    obstacles->faults.note(Fault::unsupported_pattern);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(get_arrays(blocks.diagonal, &rows->diagonal));
  PetscCall(get_arrays(blocks.off_diagonal, &rows->off_diagonal));
  rows->first_column = A->cmap->rstart;
  rows->ghost_columns = blocks.ghost_columns;
  rows->block_height = static_cast<int>(std::max<PetscInt>(A->rmap->bs, 1));
  rows->block_width = static_cast<int>(std::max<PetscInt>(A->cmap->bs, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode plan_rows(Mat A, Direction direction, ScalarRowExchange *exchange, Obstacles *obstacles) {
  MatState *state = nullptr;

  PetscFunctionBegin;
  // A stock operand has a state for the length of this call.
  if (!is_node_aware(A)) {
    const Loan only_for_rows(Right::postpone_set_up, comm_of(A));
    PetscCall(MatState::of(A, &state));
    PetscCall(state->follow_storage(true, nullptr));
  }
  PetscCall(MatState::current(A, &state));
  Exchange *const values = state->route().exchange();
  const PetscInt rows = direction == Direction::forward ? state->blocks().off_diagonal->cmap->n : A->cmap->n;
  const Plan *plan = nullptr;
  if (values) {
    PetscCall(without_exceptions(comm_of(A), [&] {
      try {
        plan = &values->plan_for_rows();
      } catch (const std::bad_alloc &) {
        obstacles->faults.note(Fault::out_of_memory);
      }
    }));
  }
  if (!plan) obstacles->faults.note(Fault::unsupported_pattern);
  if (rows > std::numeric_limits<Index>::max() - 1) obstacles->faults.note(Fault::too_large);
  obstacles->attempt([&] { exchange->plan(values->topology(), *plan, direction, static_cast<Index>(rows)); });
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
  Blocks blocks;

  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(A, &blocks.diagonal, &blocks.off_diagonal, &blocks.ghost_columns));
  *checksum = checksum_of(blocks.ghost_columns, blocks.off_diagonal->cmap->n, 0x94d049bb133111eb) + A->cmap->n;
  for (Mat block : {blocks.diagonal, blocks.off_diagonal}) {
    std::uint64_t of_block = 0;
    PetscCall(checksum_of_pattern(block, A, &of_block));
    *checksum = 31 * *checksum + of_block + block->rmap->n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
