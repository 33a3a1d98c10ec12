#include "comm/exchange/selector.hpp"

#include <algorithm>
#include <limits>

#include "comm/policy/investment.hpp"

namespace nap {
namespace {

constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();
constexpr Strategy every_strategy[] = {Strategy::direct, Strategy::two_step, Strategy::three_step};

}  // namespace

bool StrategySelector::has_choice() const {
  const Layout &layout = topology_.layout();
  return layout.has_domains() || (layout.has_relays() && size_.most_network_peers > 0);
}

bool StrategySelector::may_relay(const Stream &stream) const {
  const bool keeps_bits = stream.direction == Direction::forward || options_.order == SumOrder::by_node;
  return !options_.strategy && has_choice() && keeps_bits && !has_given_up_;
}

// On a crowded machine a message also costs a turn on the processor, and between domains there are no messages to
// count.
std::int64_t StrategySelector::uses_before_forecast() const {
  const Layout &layout = topology_.layout();
  if (!options_.patience.waits_until_it_pays || topology_.policy_state().is_any_machine_crowded || layout.has_domains())
    return 0;
  return policy::uses_before_forecast(layout.largest_node_size(), size_.longest_list, size_.most_network_peers,
                                      topology_.policy_state().seconds_of_message);
}

const Forecast &StrategySelector::weigh(const Unit &unit) {
  const Survey &survey = plans_.survey();
  return report_.forecast.emplace(Forecast::of(survey, unit.bytes(), topology_.policy_state().seconds_of_message));
}

void StrategySelector::select_for_neighbourwise_use(Stream &stream, NeighbourwiseRelays allowed) {
  if (allowed == NeighbourwiseRelays::never || !may_relay(stream) ||
      size_.most_network_peers < policy::fewest_peers_to_weigh_at_assembly)
    return;
  try {
    relays_neighbourwise_ = !weigh(stream.unit).is_contender(Strategy::direct) &&
                            (allowed == NeighbourwiseRelays::always || plans_.survey().has_divided_node == 0);
    if (relays_neighbourwise_) follow_forecast(stream);
  } catch (const SharedFailure &failure) {
    give_up(stream, failure);
  }
}

void StrategySelector::select_strategy(Stream &stream) {
  Selection &selection = stream.selection;
  try {
    if (!may_relay(stream)) {
      selection.trial_due = never;
      selection.tuner.reset();
    } else if (!selection.has_forecast) {
      selection.trial_due = uses_before_forecast();
      if (selection.uses >= selection.trial_due) follow_forecast(stream);
    } else if (selection.tuner && selection.tuner->finished()) {
      follow_trial(stream, selection.tuner->timings(topology_.reducer()));
    } else if (!selection.tuner && selection.uses >= selection.trial_due) {
      start_trial(stream);
    }
  } catch (const SharedFailure &failure) {
    give_up(stream, failure);
  }
  channels_.upgrade(stream, stream.slots.front(), selection.strategy);
  selection.decision_due =
      selection.tuner ? selection.uses + std::max(selection.tuner->uses_left(), 1) : selection.trial_due;
}

void StrategySelector::give_up(Stream &stream, const SharedFailure &failure) {
  has_given_up_ = true;
  stream.selection.trial_due = never;
  report_.failure = failure.fault();
  report_.awaits_trial = false;
  report_.note_decision(stream.selection.strategy, stream.direction, stream.unit, failure.what(), {});
}

void StrategySelector::follow_forecast(Stream &stream) {
  stream.selection.has_forecast = true;
  const Forecast &forecast = weigh(stream.unit);
  const auto contenders = std::count_if(std::begin(every_strategy), std::end(every_strategy),
                                        [&](Strategy other) { return forecast.is_contender(other); });
  const bool is_close = contenders > 1 || plans_.survey().saves_crossings != 0;
  stream.selection.trial_due = stream.selection.uses + (is_close ? options_.patience.uses_before_trial
                                                                 : options_.patience.uses_before_second_look);
  settle(stream, forecast.best);
  report_.awaits_trial = is_close && !relays_neighbourwise_;
  report_.note_decision(forecast.best, stream.direction, stream.unit, "a forecast", forecast.seconds);
}

void StrategySelector::start_trial(Stream &stream) {
  InFlightSlot &slot = stream.slots.front();
  const Forecast &forecast = weigh(stream.unit);
  const bool tries_all =
      stream.selection.uses >= options_.patience.uses_before_second_look || plans_.survey().saves_crossings != 0;
  std::array<bool, 3> takes_part{};
  for (const Strategy strategy : every_strategy) {
    takes_part[number_of(strategy)] = tries_all || forecast.is_contender(strategy);
    if (!takes_part[number_of(strategy)]) continue;
    if (slot.channels[number_of(strategy)]) channels_.upgrade(stream, slot, strategy);
    else channels_.open_together(stream, slot, strategy);
  }
  stream.selection.tuner.emplace(takes_part, options_.patience);
}

void StrategySelector::follow_trial(Stream &stream, const Timings &timings) {
  Selection &selection = stream.selection;
  selection.tuner.reset();
  const bool has_timed_all = std::count(timings.begin(), timings.end(), 0.0) == 0;
  const bool is_final = has_timed_all || selection.uses >= options_.patience.uses_before_second_look;
  selection.trial_due = is_final ? never : options_.patience.uses_before_second_look;
  report_.awaits_trial = false;
  report_.timings = timings;
  settle(stream, fastest_of(timings));
  report_.note_decision(selection.strategy, stream.direction, stream.unit, "a trial", timings);
}

void StrategySelector::settle(Stream &stream, Strategy strategy) {
  InFlightSlot &slot = stream.slots.front();
  if (strategy != Strategy::direct && !slot.channels[number_of(strategy)])
    channels_.open_together(stream, slot, strategy);
  stream.selection.strategy = strategy;
  // The channel of `direct` stays, for the neighbour-wise exchanges.
  for (const Strategy other : {Strategy::two_step, Strategy::three_step}) {
    if (other == strategy) continue;
    slot.channels[number_of(other)].reset();
    plans_.drop(other);
  }
}

Strategy StrategySelector::strategy_for_rows() {
  if (options_.strategy) return *options_.strategy;
  for (const Strategy planned : {Strategy::three_step, Strategy::two_step}) {
    if (plans_.find(planned) != nullptr) return planned;
  }
  if (!has_choice() || size_.most_network_peers < policy::fewest_peers_to_weigh_for_rows || uses_before_forecast() > 0)
    return Strategy::direct;
  const Survey &survey = plans_.survey();
  return Forecast::of(survey, sizeof(double), topology_.policy_state().seconds_of_message).best;
}

}  // namespace nap
