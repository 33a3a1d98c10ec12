#include "comm/exchange/exchange.hpp"

#include <algorithm>
#include <limits>

#include "comm/collective/reducer.hpp"
#include "comm/policy/investment.hpp"

namespace nap {

Exchange::Exchange(std::shared_ptr<Topology> topology, TagBlock tags, Pattern &pattern, const ExchangeOptions &options)
    : topology_(std::move(topology)),
      options_(options),
      plans_(*topology_, pattern, options_),
      streams_(std::move(tags), options.one_at_a_time),
      channels_(topology_, options_, plans_, report_),
      selector_(*topology_, options_, size_, plans_, channels_, report_) {
  report_.has_transport = !channels_.wants_shared_memory();
  if (options.strategy || !options.caller_starts) report_.strategy = options.strategy.value_or(Strategy::direct);
}

Exchange::~Exchange() {
  if (awaits_upgrade_) topology_->exchanges_to_upgrade.erase(streams_.first_tag());
}

void Exchange::reserve(const Unit &unit) {
  for (const Direction direction : {Direction::forward, Direction::reverse}) {
    Stream &stream = streams_.reserve(unit, direction);
    if (options_.strategy.value_or(Strategy::direct) == Strategy::direct)
      channels_.open_alone(stream, stream.slots.front(), Strategy::direct);
  }
}

void Exchange::set_size(const PatternSize &size) {
  size_ = size;
  plans_.set_longest_direct_list(size.longest_list);
  report_.was_kept_from_relays = selector_.has_choice();
  PolicyState &policy_state = topology_->policy_state();
  policy_state.gap_between_looks = options_.patience.waits_until_it_pays ? policy::shortest_gap_between_looks : 1;
  policy_state.reductions_until_look = std::min(policy_state.reductions_until_look, policy_state.gap_between_looks);
}

void Exchange::upgrade_reserved(NeighbourwiseRelays allowed) {
  const Plans::Scope scope{plans_};
  for (const auto &stream : streams_.all()) {
    InFlightSlot &slot = stream->slots.front();
    selector_.select_for_neighbourwise_use(*stream, allowed);
    if (stream->selection.strategy == Strategy::direct && slot.channels[number_of(Strategy::direct)])
      channels_.upgrade(*stream, slot, Strategy::direct);
  }
  report_.was_kept_from_relays = selector_.has_choice() && !selector_.relays_neighbourwise();
}

// A caller that cannot run the exchange itself has its values pass through our buffers anyway.
std::int64_t Exchange::uses_before_upgrade() const {
  if (!options_.patience.waits_until_it_pays) return policy::uses_when_eager;
  return policy::uses_before_upgrade(size_.longest_list,
                                     options_.caller_starts ? size_.most_scattered : size_.longest_list);
}

Strategy Exchange::neighbourwise_strategy(const Stream &stream) const {
  return options_.strategy.value_or(selector_.relays_neighbourwise() ? stream.selection.strategy : Strategy::direct);
}

bool Exchange::has_decision_due(const Stream &stream) const {
  if (stream.selection.uses < stream.selection.decision_due) return false;
  if (stream.first_tag < 0 || !plans_.fits(stream.unit, Strategy::direct)) return false;
  // A solver's own objects will be used often, but a caller that can do without us gains little unless we relay.
  return !options_.caller_starts || selector_.may_relay(stream) || stream.selection.uses >= uses_before_upgrade();
}

bool Exchange::is_ready(const Unit &unit, Direction direction, Collectivity collectivity) const {
  const auto *found = streams_.find(unit, direction);
  if (found == nullptr) return false;
  const Stream &stream = **found;
  if (collectivity == Collectivity::collective) return stream.slots.front().exchange > 0 && !has_decision_due(stream);
  return stream.exchanges_begun > 0 && stream.in_flight < stream.slots.size();
}

/// Prepares a slot for its first exchange.
void Exchange::start(const Stream &stream, InFlightSlot &slot) {
  const Plans::Scope scope{plans_};
  const Strategy strategy = neighbourwise_strategy(stream);
  slot.upgrade_due = options_.strategy ? 1 : uses_before_upgrade();
  // The first exchange by a named relaying strategy waits for all ranks anyway, so they can agree on a failure. Later
  // ones may not, if others can be in flight that need this rank as their relay.
  const bool is_named_relay = options_.strategy.value_or(Strategy::direct) != Strategy::direct;
  if (is_named_relay && (options_.one_at_a_time || plans_.find(strategy) == nullptr))
    return channels_.open_together(stream, slot, strategy);
  const bool is_possible = stream.first_tag >= 0 && plans_.fits(stream.unit, strategy);
  if (is_possible && !options_.caller_starts) channels_.open_alone(stream, slot, strategy);
  if (is_possible) return;
  if (stream.first_tag >= 0 && options_.strategy) throw SharedFailure(Fault::too_large);
  if (stream.first_tag >= 0) report_.failure = Fault::too_large;
  slot.upgrade_due = std::numeric_limits<std::int64_t>::max();
}

Transfer Exchange::prepare(const Unit &unit, Direction direction, Collectivity collectivity) {
  const std::shared_ptr<Stream> &stream = streams_.use(unit, direction);
  Selection &selection = stream->selection;
  const bool is_collective = collectivity == Collectivity::collective;
  InFlightSlot &slot = is_collective ? stream->slots.front() : stream->next_slot();
  stream->vacate(slot);
  if (slot.exchange == 0) start(*stream, slot);

  Strategy strategy = neighbourwise_strategy(*stream);
  double *stopwatch = nullptr;
  if (is_collective) {
    if (selection.uses == 0 && options_.strategy) selection.strategy = strategy;
    // Some ranks may have dropped this stream since an upgrade, and made it anew.
    if (selection.uses == 0 && options_.one_at_a_time && !stream->is_reserved && strategy == Strategy::direct)
      slot.is_upgraded = {};
    if (has_decision_due(*stream)) {
      const Plans::Scope scope{plans_};
      selector_.select_strategy(*stream);
    }
    ++selection.uses;
    const bool is_timed = selection.tuner && !selection.tuner->finished();
    strategy = is_timed ? selection.tuner->next() : selection.strategy;
    if (is_timed) stopwatch = selection.tuner->count_exchange(topology_->reducer());
  } else if (++slot.neighbourwise_uses >= slot.upgrade_due && !slot.is_upgraded[number_of(strategy)] &&
             !awaits_upgrade_) {
    // Without the memory for this, the other ranks find that we disagree.
    Faults().attempt(
        [&] { awaits_upgrade_ = topology_->exchanges_to_upgrade.emplace(streams_.first_tag(), this).second; });
  }

  Channel *const channel = slot.running = slot.channels[number_of(strategy)].get();
  if (channel != nullptr) channel->set_may_stall(!is_collective && strategy != Strategy::direct);
  report_.strategy = channel != nullptr ? std::optional(strategy) : std::nullopt;
  report_.has_transport = channel != nullptr && (channel->is_shared() || !channels_.wants_shared_memory());
  report_.was_kept_from_relays = !is_collective && !selector_.relays_neighbourwise() && selector_.has_choice();
  return {stream, slot, stopwatch};
}

bool Exchange::deserves_upgrade(const Stream &stream, const InFlightSlot &slot) const {
  return stream.in_flight == 0 && slot.exchange > 0 && slot.neighbourwise_uses >= slot.upgrade_due &&
         !slot.is_upgraded[number_of(neighbourwise_strategy(stream))];
}

std::uint64_t Exchange::signature_of_upgrades() const {
  std::uint64_t hash = 0;
  for (const auto &stream : streams_.all()) {
    for (const InFlightSlot &slot : stream->slots) {
      if (!deserves_upgrade(*stream, slot)) continue;
      for (const auto part : {static_cast<std::int64_t>(stream->unit.bytes()), std::int64_t{stream->first_tag},
                              slot.exchange, streams_.uses()})
        hash = ((hash + static_cast<std::uint64_t>(part)) * 0x9e3779b97f4a7c15 >> 1) | 1;
    }
  }
  return hash;
}

void Exchange::upgrade_or_postpone(bool all_agree) {
  const Plans::Scope scope{plans_};
  for (const auto &stream : streams_.all()) {
    for (InFlightSlot &slot : stream->slots) {
      if (!deserves_upgrade(*stream, slot)) continue;
      if (all_agree) channels_.upgrade(*stream, slot, neighbourwise_strategy(*stream));
      else slot.upgrade_due = 2 * slot.neighbourwise_uses;
    }
  }
}

// Ranks destroy their objects at different times, and may be at different uses, so they must first agree on one object.
void Exchange::count_reductions(Topology &topology, std::int64_t count) {
  PolicyState &policy_state = topology.policy_state();
  if ((policy_state.reductions_until_look -= count) > 0) return;
  policy_state.gap_between_looks = std::min(2 * policy_state.gap_between_looks, policy::longest_gap_between_looks);
  policy_state.reductions_until_look = policy_state.gap_between_looks;
  std::map<int, Exchange *> &waiting = topology.exchanges_to_upgrade;
  const auto pop = [&] { waiting.extract(waiting.begin()).mapped()->awaits_upgrade_ = false; };
  for (;;) {
    while (!waiting.empty() && waiting.begin()->second->signature_of_upgrades() == 0) pop();
    constexpr std::int64_t none = std::numeric_limits<int>::max();
    Exchange *const first = waiting.empty() ? nullptr : waiting.begin()->second;
    const std::int64_t tag = first != nullptr ? first->streams_.first_tag() : none;
    const auto signature = static_cast<std::int64_t>(first != nullptr ? first->signature_of_upgrades() : 0);
    std::int64_t largest[] = {-tag, tag, signature, -signature};
    topology.reducer().allreduce(largest, 4, largest_integer());
    if (-largest[0] == none) return;
    if (first != nullptr && tag == -largest[0])
      first->upgrade_or_postpone(largest[1] == tag && largest[2] == -largest[3]);
  }
}

const Plan &Exchange::plan_for_rows() {
  const Plans::Scope scope{plans_};
  try {
    const Strategy strategy = selector_.strategy_for_rows();
    if (strategy != Strategy::direct) return plans_.agreed(strategy);
  } catch (const SharedFailure &) {
    if (options_.strategy) throw;
  }
  return plans_.direct();
}

Traffic Exchange::traffic(Strategy strategy) {
  const Plans::Scope scope{plans_};
  return plans_.traffic(strategy, channels_.wants_shared_memory() && report_.fallback == Fault::none);
}

}  // namespace nap
