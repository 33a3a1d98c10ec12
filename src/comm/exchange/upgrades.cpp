// When and how a slot of an Exchange gets a better channel.
//
// Every decision here rests on counts and on the verdicts of meetings, so the ranks concerned take it together.
#include <algorithm>
#include <cmath>
#include <limits>

#include "comm/exchange/exchange.hpp"

namespace nap {
namespace {

constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();

/// Planning relays costs each rank about 25 log2(ranks) messages. That should be a small part of the messages so far,
/// but the trial must also be over by the 200th use.
std::int64_t uses_before_relays(const PatternSize &size, int ranks) {
  const double planning =
      25 * std::log2(ranks) / static_cast<double>(std::max<std::int64_t>(size.most_network_owners, 1));
  return std::clamp<std::int64_t>(static_cast<std::int64_t>(8 * planning), size.uses_before_meeting + 8, 120);
}

/// Relays that save no messages can still be faster, but seldom by much, so their trial waits until it costs little.
constexpr std::int64_t uses_before_second_look = 1024;

/// When to try again after a meeting has failed. A program that is never in step loses time only logarithmically.
std::int64_t retry_after(std::int64_t uses) { return 2 * uses + 8; }

}  // namespace

void Exchange::upgrade(Stream &stream, Slot &slot) {
  if (slot.uses == 0) start(stream, slot);
  if (slot.uses >= slot.sharing_due) try_sharing(stream, slot);
  if (slot.uses >= slot.relays_due) try_relays(stream, slot);
  slot.due = std::min(slot.sharing_due, slot.relays_due);
}

void Exchange::start(Stream &stream, Slot &slot) {
  slot.strategy = options_.strategy.value_or(Strategy::direct);
  slot.first_use_time = MPI_Wtime();
  slot.sharing_due = slot.relays_due = never;
  // The first exchange by a named relaying strategy waits for all ranks anyway, so they can agree on a failure.
  if (slot.strategy != Strategy::direct && !plans_[number_of(slot.strategy)])
    return open_together(stream, slot, slot.strategy);
  if (!fits(stream.unit, slot.strategy)) {
    if (options_.strategy) throw SharedFailure(Fault::too_large);
    failure_ = Fault::too_large;
    return;
  }
  std::unique_ptr<Channel> &channel = slot.channels[number_of(slot.strategy)];
  if (!channel && !options_.caller_starts) {
    if (slot.strategy == Strategy::direct) local_plan();
    channel = open(stream, slot.strategy, Transport::messages);
  }
  slot.sharing_due = options_.strategy ? 0 : size_.uses_before_meeting;
  if (may_relay_) slot.relays_due = uses_before_relays(size_, topology_->layout().ranks());
}

bool Exchange::meet(Scope scope, const Stream &stream, const Slot &slot) {
  // Long enough for the system's noise, and for a rank whose share of the work between two uses is larger.
  const double noise = options_.strategy ? 0.1 : 0.005;
  const double interval = (MPI_Wtime() - slot.first_use_time) / static_cast<double>(slot.uses + 1);
  const int crowding = topology_->oversubscribed() ? 4 * topology_->ranks_per_processor() : 1;
  const double patience = std::min(noise * crowding + std::min(4 * interval, 0.25), 2.0);
  std::uint64_t purpose = static_cast<std::uint64_t>(slot.uses) << 32 ^ stream.unit.bytes() << 3 ^
                          static_cast<unsigned>(scope) << 2 ^ static_cast<unsigned>(stream.direction) << 1 ^ 1;
  // A rank that is short of memory comes for a purpose of its own, which makes the meeting fail.
  if (scope == Scope::everyone && !has_spare_memory()) purpose = ~std::uint64_t{0} - topology_->rank();
  return topology_->meetings().attend(topology_->comm(scope), tags_, stream.first_tag + Channel::tag_count, purpose,
                                      patience);
}

bool Exchange::wants_shared_memory() const {
  return options_.transport == Transport::shared && topology_->node_size() > 1;
}

/// Collective on the node. If it fails, the slot keeps the channel that it has.
void Exchange::share_memory(const Stream &stream, Slot &slot, Strategy strategy) {
  try {
    if (wants_shared_memory()) slot.channels[number_of(strategy)] = open(stream, strategy, Transport::shared);
  } catch (const SharedFailure &failure) {
    fallback_ = failure.fault();
  }
}

/// Collective. Throws SharedFailure.
void Exchange::open_together(const Stream &stream, Slot &slot, Strategy strategy) {
  agreed_plan(strategy);
  if (!fits(stream.unit, strategy)) throw SharedFailure(Fault::too_large);
  share_memory(stream, slot, strategy);
  std::unique_ptr<Channel> &channel = slot.channels[number_of(strategy)];
  try {
    attempt_together(topology_->comm(), [&] {
      if (!channel) channel = open(stream, strategy, Transport::messages);
    });
  } catch (const SharedFailure &) {
    channel.reset();
    throw;
  }
}

void Exchange::try_sharing(const Stream &stream, Slot &slot) {
  settled_ = settled_ || !may_relay_;
  slot.sharing_due = never;
  std::unique_ptr<Channel> &channel = slot.channels[number_of(slot.strategy)];
  if (channel && !wants_shared_memory()) return;
  // A node changes its transport by itself, but all ranks must leave the caller's messages together.
  if (!meet(channel ? Scope::node : Scope::everyone, stream, slot)) {
    slot.sharing_due = retry_after(slot.uses);
  } else if (channel) {
    share_memory(stream, slot, slot.strategy);
  } else {
    try {
      open_together(stream, slot, slot.strategy);
    } catch (const SharedFailure &failure) {
      failure_ = failure.fault();
    }
  }
}

void Exchange::try_relays(const Stream &stream, Slot &slot) {
  if (winner_ == Strategy::direct && !slot.tuner) return settle(slot, Strategy::direct);
  if (!meet(Scope::everyone, stream, slot)) {
    slot.relays_due = retry_after(slot.uses);
    return;
  }
  try {
    if (slot.tuner) {
      timings_ = slot.tuner->timings(topology_->comm());
      topology_->past_trials().remember(fingerprint(stream), timings_);
      settle(slot, Tuner::winner(timings_));
    } else if (winner_) {
      take_winner(stream, slot);
    } else {
      start_trial(stream, slot);
    }
  } catch (const SharedFailure &failure) {
    failure_ = failure.fault();
    settle(slot, Strategy::direct);
  }
}

void Exchange::start_trial(const Stream &stream, Slot &slot) {
  // A node that has not managed to meet by itself shares its memory now, so that the comparison is fair.
  if (slot.sharing_due != never) share_memory(stream, slot, Strategy::direct);
  slot.sharing_due = never;
  if (!survey_) survey_ = survey(*topology_, local_plan());
  if (const Timings *known = topology_->past_trials().find(fingerprint(stream))) {
    timings_ = *known;
    winner_ = Tuner::winner(timings_);
    return take_winner(stream, slot);
  }
  if (!survey_->possible.any()) return settle(slot, Strategy::direct);
  const Prospects prospects = slot.uses < uses_before_second_look ? survey_->promising : survey_->possible;
  if (!prospects.any()) {
    settled_ = true;
    slot.relays_due = uses_before_second_look;
    return;
  }
  if (prospects.two_step) open_together(stream, slot, Strategy::two_step);
  if (prospects.three_step) open_together(stream, slot, Strategy::three_step);
  slot.relays_due = slot.uses + slot.tuner.emplace(prospects.two_step, prospects.three_step).length();
}

std::uint64_t Exchange::fingerprint(const Stream &stream) const {
  std::uint64_t hash = survey_ ? survey_->fingerprint : 0;
  for (const std::uint64_t part :
       {static_cast<std::uint64_t>(stream.unit.bytes()), static_cast<std::uint64_t>(options_.transport),
        static_cast<std::uint64_t>(options_.smallest_piece)}) {
    hash = (hash + part) * 0x9e3779b97f4a7c15;
  }
  return hash;
}

void Exchange::take_winner(const Stream &stream, Slot &slot) {
  const Strategy winner = winner_.value_or(Strategy::direct);
  if (winner != Strategy::direct && fits(stream.unit, winner)) open_together(stream, slot, winner);
  settle(slot, slot.channels[number_of(winner)] ? winner : Strategy::direct);
}

void Exchange::settle(Slot &slot, Strategy strategy) {
  slot.strategy = strategy;
  slot.tuner.reset();
  slot.relays_due = never;
  if (strategy != Strategy::direct) slot.sharing_due = never;
  if (!winner_) winner_ = strategy;
  settled_ = true;
  for (const Strategy other : {Strategy::direct, Strategy::two_step, Strategy::three_step}) {
    if (other != strategy) slot.channels[number_of(other)].reset();
    // New units start from the plan of `direct`.
    if (other != Strategy::direct && other != winner_) plans_[number_of(other)].reset();
  }
}

}  // namespace nap
