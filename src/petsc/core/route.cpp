#include "petsc/core/route.hpp"

#include "petsc/core/events.hpp"

namespace nap {
namespace {

static_assert(MAT_NAP_STRATEGY_THREE_STEP - MAT_NAP_STRATEGY_DIRECT == static_cast<int>(Strategy::three_step));

/// PETSc's scatter sends what `direct` does.
Strategy planned_as(MatNAPStrategy strategy) {
  return strategy <= MAT_NAP_STRATEGY_DIRECT ? Strategy::direct
                                             : static_cast<Strategy>(strategy - MAT_NAP_STRATEGY_DIRECT);
}

}  // namespace

void Route::configure(const Settings &settings) {
  const auto changes = [&](Option option) { return settings[option] != settings_[option]; };
  if (changes(Option::strategy) || changes(Option::split_bytes) || changes(Option::transport)) reset();
  settings_ = settings;
  agreed_ = false;
}

void Route::reset() {
  exchange_.reset();
  uses_ = 0;
  failure_ = nullptr;
}

PetscErrorCode Route::agree(PetscObject object) {
  PetscFunctionBegin;
  if (!agreed_) PetscCall(settings_.agree(comm_of(object)));
  agreed_ = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

std::shared_ptr<Exchange> Route::make_exchange(MPI_Comm comm, Pattern &pattern) const {
  ExchangeOptions options;
  if (settings_.strategy() != MAT_NAP_STRATEGY_AUTO) options.strategy = planned_as(settings_.strategy());
  options.transport = settings_.transport() == MAT_NAP_TRANSPORT_SHARED ? Transport::shared : Transport::messages;
  constexpr auto scalar_bytes = static_cast<std::int64_t>(sizeof(PetscScalar));
  options.smallest_piece = (settings_[Option::split_bytes] + scalar_bytes - 1) / scalar_bytes;
  options.max_count = settings_[Option::max_count];

  const std::shared_ptr<Topology> topology = Topology::of(comm, settings_.topology());
  std::shared_ptr<Exchange> exchange;
  attempt_together(topology->comm(), [&] {
    exchange = std::make_shared<Exchange>(topology, pattern.prepare_ghosts(*topology), options);
  });
  return exchange;
}

void Route::prepare(MPI_Comm comm, Pattern &pattern, const Unit &unit, Direction direction) {
  try {
    if (!exchange_) exchange_ = make_exchange(comm, pattern);
    exchange_->prepare(unit, direction);
  } catch (const SharedFailure &failure) {
    if (settings_.strategy() != MAT_NAP_STRATEGY_AUTO) throw;
    failure_ = failure.what();
    exchange_.reset();
  }
}

PetscErrorCode Route::set_up(PetscObject object, Pattern &pattern, const Unit &unit, Direction direction, bool *ours) {
  PetscFunctionBegin;
  PetscCall(agree(object));
  if (settings_.strategy() == MAT_NAP_STRATEGY_STANDARD || failure_) PetscFunctionReturn(PETSC_SUCCESS);
  if (settings_.strategy() == MAT_NAP_STRATEGY_AUTO && uses_ < uses_before_setup) {
    ++uses_;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(events.set_up, object, 0, 0, 0));
  const PetscErrorCode error =
      without_exceptions(comm_of(object), [&] { prepare(comm_of(object), pattern, unit, direction); });
  PetscCall(PetscLogEventEnd(events.set_up, object, 0, 0, 0));
  PetscCall(error);
  *ours = exchange_ != nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Route::begin(const Unit &unit, Direction direction, Array source, Array target, Combine how,
                            Transfer *transfer) {
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(events.exchange_begin, 0, 0, 0, 0));
  PetscCall(
      without_exceptions(PETSC_COMM_SELF, [&] { *transfer = exchange_->begin(unit, direction, source, target, how); }));
  const Channel &channel = transfer->channel();
  if (channel.uses_mpi()) {
    const auto bytes = [&](const Load &load) { return static_cast<double>(load.values * unit.bytes()); };
    log_messages(static_cast<double>(channel.sent().messages), bytes(channel.sent()),
                 static_cast<double>(channel.received().messages), bytes(channel.received()));
  }
  PetscCall(PetscLogEventEnd(events.exchange_begin, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Route::end_on_node(Transfer &transfer) {
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(events.exchange_end, 0, 0, 0, 0));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { transfer->end_on_node(); }));
  PetscCall(PetscLogEventEnd(events.exchange_end, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Route::end(Transfer &transfer) {
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(events.exchange_end, 0, 0, 0, 0));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { transfer.end(); }));
  PetscCall(PetscLogEventEnd(events.exchange_end, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

MatNAPStrategy Route::strategy() const {
  if (exchange_) return static_cast<MatNAPStrategy>(MAT_NAP_STRATEGY_DIRECT + static_cast<int>(exchange_->strategy()));
  return settings_.strategy() == MAT_NAP_STRATEGY_AUTO ? MAT_NAP_STRATEGY_STANDARD : settings_.strategy();
}

bool Route::settled() const {
  return settings_.strategy() != MAT_NAP_STRATEGY_AUTO || failure_ || (exchange_ && exchange_->settled());
}

PetscErrorCode Route::traffic(PetscObject object, Pattern &pattern, MatNAPStrategy strategy, Traffic *traffic) {
  PetscFunctionBegin;
  PetscCall(agree(object));
  PetscCall(without_exceptions(comm_of(object), [&] {
    *traffic = (exchange_ ? exchange_ : make_exchange(comm_of(object), pattern))->traffic(planned_as(strategy));
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
