#include "petsc/comm/route.hpp"

#include "petsc/comm/collectives.hpp"
#include "petsc/report/events.hpp"

namespace nap {
namespace {

static_assert(MAT_NAP_STRATEGY_THREE_STEP - MAT_NAP_STRATEGY_DIRECT == number_of(Strategy::three_step));

/// PETSc's scatter sends what `direct` does.
Strategy planned_as(MatNAPStrategy strategy) {
  return strategy <= MAT_NAP_STRATEGY_DIRECT ? Strategy::direct
                                             : static_cast<Strategy>(strategy - MAT_NAP_STRATEGY_DIRECT);
}

}  // namespace

void Route::configure(const Settings &settings) {
  for (const Option option : {Option::strategy, Option::split_bytes, Option::transport, Option::domain,
                              Option::ranks_per_node, Option::max_count}) {
    if (settings[option] != settings_[option]) reset();
  }
  settings_ = settings;
}

void Route::reset() {
  exchange_.reset();
  held_.set_bytes(0);
  set_up_ = false;
  decisions_logged_ = 0;
  failure_ = Fault::none;
}

ExchangeOptions Route::exchange_options(bool keeps_stock_order) const {
  const bool automatic = settings_.strategy() == MAT_NAP_STRATEGY_AUTO;
  constexpr auto scalar_bytes = static_cast<std::int64_t>(sizeof(PetscScalar));
  ExchangeOptions options;
  if (!automatic) options.strategy = planned_as(settings_.strategy());
  options.transport = settings_.transport() == MAT_NAP_TRANSPORT_SHARED ? Transport::shared : Transport::messages;
  options.smallest_piece = (settings_[Option::split_bytes] + scalar_bytes - 1) / scalar_bytes;
  options.max_count = settings_[Option::max_count];
  options.order = automatic && keeps_stock_order ? SumOrder::by_rank : SumOrder::by_node;
  options.one_at_a_time = settings_.family() == Family::mat;
  options.caller_starts = automatic && settings_.family() == Family::sf;
  return options;
}

/// Replaces the facts by the largest of any rank.
PetscErrorCode Route::agree(MPI_Comm comm, LocalFacts *facts) {
  Settings::Extras extras{static_cast<std::int64_t>(facts->faults.worst()),
                          facts->longest_list,
                          facts->has_strangers ? 1 : 0,
                          facts->network_owners,
                          facts->scattered,
                          facts->postpones ? 1 : 0,
                          facts->has_late_hooks ? 1 : 0};

  PetscFunctionBegin;
  PetscCall(settings_.compare(comm, &verdict_, &extras));
  facts->faults.note(static_cast<Fault>(extras[0]));
  facts->longest_list = extras[1];
  facts->has_strangers = extras[2] != 0;
  facts->network_owners = extras[3];
  facts->scattered = extras[4];
  facts->postpones = extras[5] != 0;
  facts->has_late_hooks = extras[6] != 0;
  if (verdict_.is_good()) PetscFunctionReturn(PETSC_SUCCESS);
  // Ranks with different settings may have taken different tags.
  exchange_.reset();
  PetscCall(without_exceptions(comm, [&] { Topology::forget(comm); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Route::compare_settings(PetscObject object) {
  LocalFacts unused;
  return agree(comm_of(object), &unused);
}

PetscErrorCode Route::set_up(PetscObject object, Pattern &pattern, const LocalFacts &facts) {
  MPI_Comm comm = comm_of(object);
  const FeatureSet users = settings_.family() == Family::sf ? set_of({Feature::forests})
                                                            : set_of({Feature::matrices, Feature::sparse_products});
  const bool wanted =
      settings_.strategy() != MAT_NAP_STRATEGY_STANDARD && !settings_.has_bad_value() && is_any_on(users);
  LocalFacts all = facts;
  std::shared_ptr<Topology> topology;
  const auto make_exchange = [&] {
    all.network_owners = facts.graph->owners_off_node(*topology);
    all.has_strangers =
        std::min(facts.graph->owner_count(), facts.graph->reader_count()) < topology->layout().ranks() - 1;
    Faults collective;
    TagBlock tags;
    collective.attempt([&] { tags = topology->tags().take(topology->comm()); });
    all.faults.note(collective.worst());
    if (facts.longest_list > settings_[Option::max_count]) all.faults.note(Fault::too_large);
    all.faults.attempt([&] {
      exchange_ = std::make_unique<Exchange>(topology, tags, pattern, exchange_options(facts.keeps_stock_order));
      if (settings_.family() == Family::mat) exchange_->reserve(scalar_unit());
    });
  };

  PetscFunctionBegin;
  reset();
  all.has_late_hooks = !switches.solvers_from_start;
  PetscCall(PetscLogEventBegin(events.set_up, 0, 0, 0, 0));
  // Where the nodes are known already, one reduction settles both the options and the success of the set-up.
  PetscCall(without_exceptions(comm, [&] {
    if (wanted && (topology = Topology::find(comm, settings_.topology()))) make_exchange();
  }));
  PetscCall(agree(comm, &all));
  if (wanted && !topology && verdict_.is_good()) {
    PetscCall(without_exceptions(comm, [&] {
      all.faults.attempt([&] { topology = Topology::of(comm, settings_.topology()); });
      if (topology) make_exchange();
    }));
    PetscCall(agree(comm, &all));
  }
  const bool wants_collectives = settings_[Option::everything] == 1 || settings_[Option::vectors] == 1;
  if (topology && verdict_.is_good() && wants_collectives) PetscCall(agree_on_collectives(*topology));
  failure_ = all.faults.worst();
  if (failure_ != Fault::none) exchange_.reset();
  if (exchange_) exchange_->set_size({all.longest_list, all.network_owners, all.scattered});
  if (exchange_ && topology->lends_relays_since < 0) {
    topology->lends_relays_since = 0;
    if (all.has_late_hooks) PetscCall(take_object_id(&topology->lends_relays_since));
  }
  if (exchange_ && settings_.family() == Family::mat && is_on(Feature::matrices) && !all.postpones) {
    const NeighbourwiseRelays allowed = !all.has_strangers ? NeighbourwiseRelays::always
                                        : facts.is_named   ? NeighbourwiseRelays::among_connected_ranks
                                                           : NeighbourwiseRelays::never;
    PetscCall(without_exceptions(comm, [&] { exchange_->upgrade_reserved(allowed); }));
    PetscCall(note_changes(object));
  }
  ledger.note(Topic::exchange, failure());
  owners_ = facts.graph->owner_count();
  readers_ = facts.graph->reader_count();
  set_up_ = true;
  PetscCall(PetscLogEventEnd(events.set_up, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Route::note_changes(PetscObject object) {
  PetscFunctionBegin;
  held_.set_bytes(exchange_->bytes());
  const ExchangeReport &report = exchange_->report();
  ledger.note(Topic::exchange, describe(report.failure));
  ledger.note(Topic::shared_memory, describe(report.fallback));
  if (std::exchange(decisions_logged_, report.decisions) != report.decisions)
    PetscCall(PetscInfo(object, "petscnap takes %s\n", report.decision.data()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Route::prepare(PetscObject object, const Unit &unit, Direction direction, Collectivity collectivity,
                              Transfer *transfer) {
  return without_exceptions(comm_of(object), [&] {
    const bool named = settings_.strategy() > MAT_NAP_STRATEGY_STANDARD;
    if (exchange_) *transfer = exchange_->prepare(unit, direction, collectivity);
    else if (named && failure_ > Fault::unsupported_pattern) throw SharedFailure(failure_);
    if (!transfer->channel()) return;
    ledger[Count::messages] += transfer->channel()->received().messages;
    ledger[Count::stock_messages] += direction == Direction::forward ? owners_ : readers_;
  });
}

PetscErrorCode Route::select(PetscObject object, const Unit &unit, Direction direction, Collectivity collectivity,
                             Transfer *transfer) {
  PetscFunctionBegin;
  if (!verdict_.is_good()) PetscCall(check_settings(object));
  if (!is_on(settings_.family() == Family::sf ? Feature::forests : Feature::matrices))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!exchange_ || exchange_->is_ready(unit, direction, collectivity))
    PetscFunctionReturn(prepare(object, unit, direction, collectivity, transfer));
  // No object: PETSc takes an event on one to be collective.
  PetscCall(PetscLogEventBegin(events.set_up, 0, 0, 0, 0));
  const PetscErrorCode error = prepare(object, unit, direction, collectivity, transfer);
  PetscCall(note_changes(object));
  PetscCall(PetscLogEventEnd(events.set_up, 0, 0, 0, 0));
  PetscFunctionReturn(error);
}

PetscErrorCode Route::begin(Transfer &transfer, Array source, Array target, Combine how) {
  Channel &channel = *transfer.channel();

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(events.exchange_begin, 0, 0, 0, 0));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { channel.begin(source, target, how); }));
  if (channel.uses_mpi()) {
    const auto bytes = [&](const Load &load) { return static_cast<double>(load.values * channel.unit().bytes()); };
    log_messages(static_cast<double>(channel.sent().messages), bytes(channel.sent()),
                 static_cast<double>(channel.received().messages), bytes(channel.received()));
  }
  PetscCall(PetscLogEventEnd(events.exchange_begin, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Route::end_on_node(Transfer &transfer) {
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(events.exchange_end, 0, 0, 0, 0));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { transfer.channel()->end_on_node(); }));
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

PetscErrorCode Route::end_aside(Transfer &transfer, std::optional<Delivery> *delivery) {
  return without_exceptions(PETSC_COMM_SELF, [&] { *delivery = transfer.end_aside(); });
}

MatNAPStrategy Route::strategy() const {
  const std::optional<Strategy> last = exchange_ ? exchange_->report().strategy : std::nullopt;
  return last ? static_cast<MatNAPStrategy>(MAT_NAP_STRATEGY_DIRECT + number_of(*last)) : MAT_NAP_STRATEGY_STANDARD;
}

PetscErrorCode Route::traffic(PetscObject object, Pattern &pattern, MatNAPStrategy strategy, Traffic *traffic) {
  PetscFunctionBegin;
  PetscCall(check_settings(object));
  PetscCall(without_exceptions(comm_of(object), [&] {
    if (exchange_) {
      *traffic = exchange_->traffic(planned_as(strategy));
    } else {
      Exchange counter(Topology::of(comm_of(object), settings_.topology()), nullptr, pattern, exchange_options(false));
      *traffic = counter.traffic(planned_as(strategy));
    }
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
