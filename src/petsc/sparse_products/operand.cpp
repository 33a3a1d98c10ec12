#include "petsc/sparse_products/operand.hpp"

#include "petsc/core/agreement.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/sparse_products/feature.hpp"
#include "petsc/sparse_products/options.hpp"

namespace nap {

PetscErrorCode products_setting(std::initializer_list<Mat> operands, MatNAPProducts *setting) {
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
  Blocks blocks;

  PetscFunctionBegin;
  *rows = {};
  PetscCall(MatMPIAIJGetSeqAIJ(A, &blocks.diagonal, &blocks.off_diagonal, &blocks.ghost_columns));
  if (!is_plain(blocks.diagonal) || !is_plain(blocks.off_diagonal)) {
    faults->note(Fault::unsupported_pattern);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(get_view(blocks.diagonal, &rows->diagonal));
  PetscCall(get_view(blocks.off_diagonal, &rows->off_diagonal));
  rows->first_column = A->cmap->rstart;
  rows->ghost_columns = blocks.ghost_columns;
  rows->block_height = static_cast<int>(std::max<PetscInt>(A->rmap->bs, 1));
  rows->block_width = static_cast<int>(std::max<PetscInt>(A->cmap->bs, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode plan_rows(Mat A, Direction direction, ScalarRowExchange *exchange, ProductFaults *faults) {
  MatState *state = nullptr;

  PetscFunctionBegin;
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
