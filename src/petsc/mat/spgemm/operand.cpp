#include "petsc/mat/spgemm/operand.hpp"

#include "petsc/comm/enclosure.hpp"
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
    const Enclosure only_for_rows(Enclosure::Kind::solver_set_up, comm_of(A));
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

PetscErrorCode note_removal_of_entries(Mat A) {
  MatState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(MatState::find(A, &state));
  if (state) ++state->removals_of_entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SharedStamp::take(Mat A) {
  MatState *state = nullptr;
  Mat off_diagonal = nullptr;

  PetscFunctionBegin;
  PetscCall(MatState::find(A, &state));
  is_reliable_ = state && is_node_aware(A);
  // PETSc refills a submatrix from what it has composed with it, and may then move or drop columns.
  for (const char *key : {"SubMatrix", "isrow_d"}) {
    PetscObject kept = nullptr;
    PetscCall(PetscObjectQuery(as_object(A), key, &kept));
    is_reliable_ = is_reliable_ && !kept;
  }
  // MPIAIJ replaces this block on all ranks together, and sums its nonzero state over them.
  PetscCall(MatMPIAIJGetSeqAIJ(A, nullptr, &off_diagonal, nullptr));
  marks_ = {as_object(A)->id, as_object(off_diagonal)->id, A->nonzerostate, state ? state->removals_of_entries : 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatternStamp::take(Mat A, bool with_checksum) {
  Mat blocks[2] = {};
  const PetscInt *ghosts = nullptr;

  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(A, &blocks[0], &blocks[1], &ghosts));
  checksum_ = with_checksum ? checksum_of(ghosts, blocks[1]->cmap->n, 0x94d049bb133111eb) + A->cmap->n : 0;
  for (const int b : {0, 1}) {
    BlockArrays arrays;
    PetscCall(get_arrays(blocks[b], &arrays));
    blocks_[3 * b] = as_object(blocks[b])->id;
    blocks_[3 * b + 1] = blocks[b]->nonzerostate;
    blocks_[3 * b + 2] = arrays.pattern.entries();
    if (with_checksum) checksum_ = 31 * checksum_ + checksum_of(arrays.pattern) + arrays.pattern.rows;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatternStamp::matches(Mat A, bool *same) const {
  PatternStamp now;

  PetscFunctionBegin;
  PetscCall(now.take(A, checksum_ != 0));
  *same = checksum_ != 0 ? now.checksum_ == checksum_ : now.blocks_ == blocks_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
