#include "petsc/exchange/object_exchange.hpp"

namespace nap {
namespace {

PetscLogEvent set_up_event, exchange_begin_event, exchange_end_event;

static_assert(MAT_NAP_STRATEGY_THREE_STEP - MAT_NAP_STRATEGY_DIRECT == number_of(Strategy::three_step));

/// PETSc's scatter sends what `direct` does.
Strategy planned_as(MatNAPStrategy strategy) {
  return strategy <= MAT_NAP_STRATEGY_DIRECT ? Strategy::direct
                                             : static_cast<Strategy>(strategy - MAT_NAP_STRATEGY_DIRECT);
}

}  // namespace

PetscErrorCode register_exchange_events() {
  PetscFunctionBegin;
  PetscCall(PetscLogEventRegister("NAPSetUp", MAT_CLASSID, &set_up_event));
  PetscCall(PetscLogEventRegister("NAPExchangeBegin", MAT_CLASSID, &exchange_begin_event));
  PetscCall(PetscLogEventRegister("NAPExchangeEnd", MAT_CLASSID, &exchange_end_event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ObjectExchange::configure(const Settings &settings) {
  for (const Option *option : {&strategy_option, &split_bytes_option, &transport_option, &domain_option,
                               &ranks_per_node_option, &max_count_option, &eager_option}) {
    if (settings[*option] != settings_[*option]) reset();
  }
  settings_ = settings;
}

void ObjectExchange::reset() {
  exchange_.reset();
  held_.set_bytes(0);
  set_up_ = false;
  decisions_logged_ = 0;
  failure_ = Fault::none;
}

ExchangeOptions ObjectExchange::exchange_options(bool keeps_stock_order) const {
  const bool automatic = strategy_of(settings_) == MAT_NAP_STRATEGY_AUTO;
  constexpr auto scalar_bytes = static_cast<std::int64_t>(sizeof(PetscScalar));
  ExchangeOptions options;
  if (!automatic) options.strategy = planned_as(strategy_of(settings_));
  options.transport = transport_of(settings_) == MAT_NAP_TRANSPORT_SHARED ? Transport::shared : Transport::messages;
  options.smallest_piece = (settings_[split_bytes_option] + scalar_bytes - 1) / scalar_bytes;
  options.max_count = settings_[max_count_option];
  options.order = automatic && keeps_stock_order ? SumOrder::by_rank : SumOrder::by_node;
  options.one_at_a_time = settings_.family() == Family::mat;
  options.caller_starts = automatic && settings_.family() == Family::sf;
  if (settings_.has(eager_option)) options.patience = policy::eager;
  return options;
}

/// Replaces the facts by the largest of any rank.
PetscErrorCode ObjectExchange::agree(MPI_Comm comm, LocalFacts *facts) {
  Settings::Extras extras{static_cast<std::int64_t>(facts->faults.worst()),
                          facts->longest_list,
                          facts->is_all_to_all ? 0 : 1,
                          facts->network_peers,
                          facts->scattered,
                          facts->postpones ? 1 : 0,
                          facts->has_late_hooks ? 1 : 0};

  PetscFunctionBegin;
  PetscCall(settings_.compare(comm, &verdict_, &extras));
  facts->faults.note(static_cast<Fault>(extras[0]));
  facts->longest_list = extras[1];
  facts->is_all_to_all = extras[2] == 0;
  facts->network_peers = extras[3];
  facts->scattered = extras[4];
  facts->postpones = extras[5] != 0;
  facts->has_late_hooks = extras[6] != 0;
  if (verdict_.is_good()) PetscFunctionReturn(PETSC_SUCCESS);
  // Ranks with different settings may have taken different tags.
  exchange_.reset();
  PetscCall(without_exceptions(comm, [&] { Topology::forget(comm); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectExchange::compare_settings(PetscObject object) {
  LocalFacts unused;
  return agree(comm_of(object), &unused);
}

PetscErrorCode ObjectExchange::set_up(PetscObject object, Pattern &pattern, const LocalFacts &facts) {
  MPI_Comm comm = comm_of(object);
  const bool wanted =
      strategy_of(settings_) != MAT_NAP_STRATEGY_STANDARD && !settings_.has_bad_value() && facts.is_needed;
  LocalFacts all = facts;
  std::shared_ptr<Topology> topology;
  const auto make_exchange = [&] {
    all.network_peers = facts.graph->peers_off_node(*topology);
    all.is_all_to_all =
        std::min(facts.graph->owner_count(), facts.graph->reader_count()) >= topology->layout().ranks() - 1;
    Faults collective;
    TagBlock tags;
    collective.attempt([&] { tags = topology->tags().take(topology->comm()); });
    all.faults.note(collective.worst());
    if (facts.longest_list > settings_[max_count_option]) all.faults.note(Fault::too_large);
    all.faults.attempt([&] {
      exchange_ = std::make_unique<Exchange>(topology, tags, pattern, exchange_options(facts.keeps_stock_order));
      if (settings_.family() == Family::mat) exchange_->reserve(scalar_unit());
    });
  };

  PetscFunctionBegin;
  reset();
  all.has_late_hooks = !process.has_had_from_start(by_matrices);
  PetscCall(PetscLogEventBegin(set_up_event, 0, 0, 0, 0));
  // Where the nodes are known already, one reduction settles both the options and the success of the set-up.
  PetscCall(without_exceptions(comm, [&] {
    if (wanted && (topology = Topology::find(comm, topology_of(settings_)))) make_exchange();
  }));
  PetscCall(agree(comm, &all));
  if (wanted && !topology && verdict_.is_good()) {
    PetscCall(without_exceptions(comm, [&] {
      all.faults.attempt([&] { topology = Topology::of(comm, topology_of(settings_)); });
      if (topology) make_exchange();
    }));
    PetscCall(agree(comm, &all));
  }
  if (topology && verdict_.is_good())
    PetscCall(tell_features([&](Feature &feature) { return feature.follow_topology(*topology, settings_); }));
  failure_ = all.faults.worst();
  if (failure_ != Fault::none) exchange_.reset();
  if (exchange_) exchange_->set_size({all.longest_list, all.network_peers, all.scattered});
  if (exchange_ && topology->lends_relays_since < 0) {
    topology->lends_relays_since = 0;
    if (all.has_late_hooks) PetscCall(take_object_id(&topology->lends_relays_since));
  }
  if (exchange_ && !all.postpones) {
    const NeighbourwiseRelays allowed = all.is_all_to_all ? NeighbourwiseRelays::always
                                        : facts.is_named  ? NeighbourwiseRelays::among_connected_ranks
                                                          : NeighbourwiseRelays::never;
    PetscCall(without_exceptions(comm, [&] { exchange_->upgrade_reserved(allowed); }));
    PetscCall(note_changes(object));
  }
  failed_exchanges.note(failure());
  owners_ = facts.graph->owner_count();
  readers_ = facts.graph->reader_count();
  set_up_ = true;
  PetscCall(PetscLogEventEnd(set_up_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectExchange::note_changes(PetscObject object) {
  PetscFunctionBegin;
  held_.set_bytes(exchange_->bytes());
  const ExchangeReport &report = exchange_->report();
  failed_exchanges.note(describe(report.failure));
  without_shared_memory.note(describe(report.fallback));
  if (std::exchange(decisions_logged_, report.decisions) != report.decisions)
    PetscCall(PetscInfo(object, "petscnap takes %s\n", report.decision.data()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectExchange::prepare(PetscObject object, const Unit &unit, Direction direction,
                                       Collectivity collectivity, Transfer *transfer) {
  return without_exceptions(comm_of(object), [&] {
    const bool named = strategy_of(settings_) > MAT_NAP_STRATEGY_STANDARD;
    if (exchange_) *transfer = exchange_->prepare(unit, direction, collectivity);
    else if (named && failure_ > Fault::unsupported_pattern) throw SharedFailure(failure_);
    if (!transfer->channel()) return;
    messages_received += transfer->channel()->received().messages;
    stock_messages += direction == Direction::forward ? owners_ : readers_;
  });
}

PetscErrorCode ObjectExchange::select(PetscObject object, const Unit &unit, Direction direction,
                                      Collectivity collectivity, Transfer *transfer) {
  PetscFunctionBegin;
  if (!verdict_.is_good()) PetscCall(check_settings(object));
  if (!exchange_ || exchange_->is_ready(unit, direction, collectivity))
    PetscFunctionReturn(prepare(object, unit, direction, collectivity, transfer));
  // No object: PETSc takes an event on one to be collective.
  PetscCall(PetscLogEventBegin(set_up_event, 0, 0, 0, 0));
  const PetscErrorCode error = prepare(object, unit, direction, collectivity, transfer);
  PetscCall(note_changes(object));
  PetscCall(PetscLogEventEnd(set_up_event, 0, 0, 0, 0));
  PetscFunctionReturn(error);
}

PetscErrorCode ObjectExchange::begin(Transfer &transfer, Array source, Array target, Combine how) {
  Channel &channel = *transfer.channel();

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(exchange_begin_event, 0, 0, 0, 0));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { channel.begin(source, target, how); }));
  if (channel.uses_mpi()) {
    const auto bytes = [&](const Load &load) { return static_cast<double>(load.values * channel.unit().bytes()); };
    log_messages(static_cast<double>(channel.sent().messages), bytes(channel.sent()),
                 static_cast<double>(channel.received().messages), bytes(channel.received()));
  }
  PetscCall(PetscLogEventEnd(exchange_begin_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectExchange::end_on_node(Transfer &transfer) {
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(exchange_end_event, 0, 0, 0, 0));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { transfer.channel()->end_on_node(); }));
  PetscCall(PetscLogEventEnd(exchange_end_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectExchange::end(Transfer &transfer) {
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(exchange_end_event, 0, 0, 0, 0));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { transfer.end(); }));
  PetscCall(PetscLogEventEnd(exchange_end_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectExchange::end_aside(Transfer &transfer, std::optional<Delivery> *delivery) {
  return without_exceptions(PETSC_COMM_SELF, [&] { *delivery = transfer.end_aside(); });
}

MatNAPStrategy ObjectExchange::strategy() const {
  const std::optional<Strategy> last = exchange_ ? exchange_->report().strategy : std::nullopt;
  return last ? static_cast<MatNAPStrategy>(MAT_NAP_STRATEGY_DIRECT + number_of(*last)) : MAT_NAP_STRATEGY_STANDARD;
}

PetscErrorCode ObjectExchange::traffic(PetscObject object, Pattern &pattern, MatNAPStrategy strategy,
                                       Traffic *traffic) {
  PetscFunctionBegin;
  PetscCall(check_settings(object));
  PetscCall(without_exceptions(comm_of(object), [&] {
    if (exchange_) {
      *traffic = exchange_->traffic(planned_as(strategy));
    } else {
      Exchange counter(Topology::of(comm_of(object), topology_of(settings_)), nullptr, pattern,
                       exchange_options(false));
      *traffic = counter.traffic(planned_as(strategy));
    }
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
