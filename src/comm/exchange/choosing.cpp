// Which strategy `auto` takes: the forecast's at once, and after a trial the fastest.
//
// All ranks have the same counts, forecasts and timings, so they decide alike.
#include <algorithm>
#include <cstdio>
#include <limits>

#include "comm/exchange/exchange.hpp"

namespace nap {
namespace {

constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();
constexpr Strategy every_strategy[] = {Strategy::direct, Strategy::two_step, Strategy::three_step};

bool has_all(const Timings &timings) { return std::count(timings.begin(), timings.end(), 0.0) == 0; }

}  // namespace

bool Exchange::may_relay(const Stream &stream) const {
  const bool has_traffic = size_.most_network_owners > 0 || topology_->layout().has_domains();
  const bool keeps_bits = stream.direction == Direction::forward || options_.order == SumOrder::by_node;
  return !options_.strategy && has_relays_to_offer() && has_traffic && keeps_bits;
}

const Forecast &Exchange::weigh(const Unit &unit) {
  const Survey &survey = survey_ ? *survey_ : planning().survey();
  return forecast_.emplace(Forecast::of(survey, unit.bytes(), topology_->experience().seconds_of_message));
}

void Exchange::upgrade_reserved(Bond bond) {
  const PlanningScope scope{*this};
  const bool is_worth_weighing =
      bond != Bond::nobody && size_.most_network_owners >= policy::fewest_owners_to_weigh_at_assembly;
  for (std::size_t i = 0; i < reserved_streams_; ++i) {
    Stream &stream = *streams_[i];
    Berth &berth = stream.berths.front();
    try {
      if (is_worth_weighing && may_relay(stream) && failure_ == Fault::none) {
        const Forecast &forecast = weigh(stream.unit);
        relays_alone_ =
            !forecast.is_contender(Strategy::direct) && (bond == Bond::everybody || survey_->has_divided_node == 0);
        if (relays_alone_) choose_route(stream, berth);
      }
    } catch (const SharedFailure &failure) {
      failure_ = failure.fault();
    }
    if (berth.strategy == Strategy::direct && berth.channels[number_of(Strategy::direct)])
      upgrade(stream, berth, Strategy::direct);
  }
}

void Exchange::do_work(const Stream &stream, Berth &berth) {
  const PlanningScope scope{*this};
  try {
    if (!may_relay(stream) || failure_ != Fault::none) {
      berth.trial_due = never;
      berth.tuner.reset();
    } else if (!berth.has_route) {
      choose_route(stream, berth);
    } else if (berth.tuner && berth.tuner->finished()) {
      const Timings timings = berth.tuner->timings(topology_->comm());
      topology_->experience().remember(fingerprint(stream), timings);
      take_timings(stream, berth, timings);
    } else if (!berth.tuner && berth.uses >= berth.trial_due) {
      start_trial(stream, berth);
    }
  } catch (const SharedFailure &failure) {
    failure_ = failure.fault();
    berth.trial_due = never;
    is_close_call_ = false;
    note_decision(stream, berth.strategy, failure.what(), {});
  }
  upgrade(stream, berth, berth.strategy);
  berth.work_due = berth.tuner ? berth.uses + std::max(berth.tuner->uses_left(), 1) : berth.trial_due;
}

void Exchange::choose_route(const Stream &stream, Berth &berth) {
  berth.has_route = true;
  const Forecast &forecast = weigh(stream.unit);
  if (const Timings *known = topology_->experience().find(fingerprint(stream)))
    return take_timings(stream, berth, *known);
  const auto contenders = std::count_if(std::begin(every_strategy), std::end(every_strategy),
                                        [&](Strategy other) { return forecast.is_contender(other); });
  const bool is_close = contenders > 1 || survey_->saves_crossings != 0;
  berth.trial_due = is_close ? policy::uses_before_trial : policy::uses_before_second_look;
  settle(stream, berth, forecast.best);
  is_close_call_ = is_close && !relays_alone_;
  note_decision(stream, forecast.best, "a forecast", forecast.seconds);
}

void Exchange::start_trial(const Stream &stream, Berth &berth) {
  const Forecast &forecast = weigh(stream.unit);
  const bool tries_all = berth.uses >= policy::uses_before_second_look || survey_->saves_crossings != 0;
  const Timings *const known = topology_->experience().find(fingerprint(stream));
  if (known != nullptr && (has_all(*known) || !tries_all)) return take_timings(stream, berth, *known);
  std::array<bool, 3> takes_part{};
  for (const Strategy strategy : every_strategy) {
    takes_part[number_of(strategy)] = tries_all || forecast.is_contender(strategy);
    if (!takes_part[number_of(strategy)]) continue;
    if (berth.channels[number_of(strategy)]) upgrade(stream, berth, strategy);
    else open_together(stream, berth, strategy);
  }
  berth.tuner.emplace(takes_part);
}

void Exchange::take_timings(const Stream &stream, Berth &berth, const Timings &timings) {
  berth.tuner.reset();
  const bool is_final = has_all(timings) || berth.uses >= policy::uses_before_second_look;
  berth.trial_due = is_final ? never : policy::uses_before_second_look;
  is_close_call_ = false;
  timings_ = timings;
  settle(stream, berth, fastest_of(timings));
  note_decision(stream, berth.strategy, "a trial", timings);
}

void Exchange::settle(const Stream &stream, Berth &berth, Strategy strategy) {
  if (strategy != Strategy::direct && !berth.channels[number_of(strategy)]) open_together(stream, berth, strategy);
  berth.strategy = strategy;
  // The channel of `direct` stays, for the neighbour-wise exchanges.
  for (const Strategy other : {Strategy::two_step, Strategy::three_step}) {
    if (other == strategy) continue;
    berth.channels[number_of(other)].reset();
    plans_[number_of(other)].reset();
  }
}

const Plan &Exchange::plan_for_rows() {
  const PlanningScope scope{*this};
  const bool is_worth_weighing = !options_.strategy && has_relays_to_offer() &&
                                 size_.most_network_owners >= policy::fewest_owners_to_weigh_for_rows;
  try {
    Strategy strategy = options_.strategy.value_or(Strategy::direct);
    for (const Strategy planned : {Strategy::two_step, Strategy::three_step}) {
      if (!options_.strategy && plans_[number_of(planned)]) strategy = planned;
    }
    if (strategy == Strategy::direct && is_worth_weighing) {
      const Survey &survey = survey_ ? *survey_ : planning().survey();
      strategy = Forecast::of(survey, sizeof(double), topology_->experience().seconds_of_message).best;
    }
    if (strategy != Strategy::direct) return agreed_plan(strategy);
  } catch (const SharedFailure &) {
    if (options_.strategy) throw;
  }
  return local_plan();
}

std::uint64_t Exchange::fingerprint(const Stream &stream) const {
  std::uint64_t hash = survey_ ? survey_->fingerprint() : 0;
  for (const std::uint64_t part :
       {static_cast<std::uint64_t>(stream.unit.bytes()), static_cast<std::uint64_t>(options_.transport),
        static_cast<std::uint64_t>(options_.smallest_piece)}) {
    hash = (hash + part) * 0x9e3779b97f4a7c15;
  }
  return hash;
}

void Exchange::note_decision(const Stream &stream, Strategy strategy, const char *basis, const Timings &seconds) {
  std::snprintf(
      decision_.data(), decision_.size(),
      "%s for the %s exchange of %zu bytes a value, after %s (direct %.3g us, two_step %.3g, three_step %.3g)",
      name_of(strategy), stream.direction == Direction::forward ? "forward" : "reverse", stream.unit.bytes(), basis,
      1e6 * seconds[0], 1e6 * seconds[1], 1e6 * seconds[2]);
  has_decision_ = true;
}

}  // namespace nap
