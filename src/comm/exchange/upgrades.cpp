// How a berth of an Exchange gets a better channel.
//
// Every decision here rests on counts that all ranks share, so they take it together without a word.
#include <algorithm>
#include <limits>

#include "comm/collective/reducer.hpp"
#include "comm/exchange/exchange.hpp"

namespace nap {

void Exchange::start(Stream &stream, Berth &berth) {
  const PlanningScope scope{*this};
  berth.strategy = options_.strategy.value_or(berth.strategy);
  berth.lone_upgrade_due = options_.strategy ? 1 : uses_before_upgrade_;
  // The first exchange by a named relaying strategy waits for all ranks anyway, so they can agree on a failure. Later
  // ones may not, if others can be in flight that need this rank as their relay.
  const bool is_named_relay = options_.strategy.value_or(Strategy::direct) != Strategy::direct;
  if (is_named_relay && (options_.one_at_a_time || !plans_[number_of(berth.strategy)]))
    return open_together(stream, berth, berth.strategy);
  const bool is_possible = stream.first_tag >= 0 && fits(stream.unit, berth.strategy);
  if (is_possible && !stream.caller_starts) open_alone(stream, berth, berth.strategy);
  if (is_possible) return;
  if (stream.first_tag >= 0 && options_.strategy) throw SharedFailure(Fault::too_large);
  if (stream.first_tag >= 0) failure_ = Fault::too_large;
  berth.work_due = berth.lone_upgrade_due = std::numeric_limits<std::int64_t>::max();
}

bool Exchange::wants_shared_memory() const {
  return options_.transport == Transport::shared && topology_->node_size() > 1;
}

Planning &Exchange::planning() {
  if (!planning_)
    planning_.emplace(*topology_, pattern_, PlanOptions{Strategy::direct, options_.smallest_piece, options_.max_count},
                      options_.transport);
  survey_ = planning_->survey();
  return *planning_;
}

const Plan &Exchange::agreed_plan(Strategy strategy) {
  std::optional<Plan> &plan = plans_[number_of(strategy)];
  if (strategy == Strategy::direct) {
    Faults faults;
    faults.attempt([&] { local_plan(); });
    topology_->reducer().agree(faults);
  } else if (!plan) {
    plan = planning().plan(strategy, &longest_lists_[number_of(strategy)]);
  }
  return *plan;
}

/// Opens a channel that no rank has yet. Throws SharedFailure.
void Exchange::open_together(const Stream &stream, Berth &berth, Strategy strategy) {
  std::unique_ptr<Channel> &channel = berth.channels[number_of(strategy)];
  agreed_plan(strategy);
  if (!fits(stream.unit, strategy)) throw SharedFailure(Fault::too_large);
  try {
    if (wants_shared_memory()) channel = open(stream, strategy, Transport::shared);
  } catch (const SharedFailure &failure) {
    fallback_ = failure.fault();
  }
  Faults faults;
  faults.attempt([&] { open_alone(stream, berth, strategy); });
  try {
    topology_->reducer().agree(faults);
  } catch (const SharedFailure &) {
    channel.reset();
    throw;
  }
  berth.is_upgraded[number_of(strategy)] = true;
}

/// Gives the berth the best channel for this strategy. If that fails, it keeps what it has.
void Exchange::upgrade(const Stream &stream, Berth &berth, Strategy strategy) {
  std::unique_ptr<Channel> &channel = berth.channels[number_of(strategy)];
  const Layout &layout = topology_->layout();
  if (std::exchange(berth.is_upgraded[number_of(strategy)], true)) return;
  if (options_.transport == Transport::messages || layout.nodes() == layout.ranks()) return;
  const bool had_channel = channel != nullptr;
  try {
    // A node changes its transport by itself, but all ranks must leave the caller's messages together.
    if (!had_channel) open_together(stream, berth, strategy);
    else if (wants_shared_memory()) channel = open(stream, strategy, Transport::shared);
  } catch (const SharedFailure &failure) {
    (had_channel ? fallback_ : failure_) = failure.fault();
  }
  berth.running = nullptr;
}

std::uint64_t Exchange::lone_wishes() const {
  std::uint64_t hash = 0;
  for (const auto &stream : streams_) {
    for (const Berth &berth : stream->berths) {
      if (stream->in_flight > 0 || !wishes_upgrade(berth)) continue;
      for (const auto part :
           {static_cast<std::int64_t>(stream->unit.bytes()), std::int64_t{stream->first_tag}, berth.uses, uses_})
        hash = ((hash + static_cast<std::uint64_t>(part)) * 0x9e3779b97f4a7c15 >> 1) | 1;
    }
  }
  return hash;
}

void Exchange::grant_lone_wishes(bool granted) {
  const PlanningScope scope{*this};
  for (const auto &stream : streams_) {
    for (Berth &berth : stream->berths) {
      if (stream->in_flight > 0 || !wishes_upgrade(berth)) continue;
      if (granted) upgrade(*stream, berth, lone_strategy(berth));
      else berth.lone_upgrade_due = 2 * berth.lone_uses;
    }
  }
}

// Ranks destroy their objects at different times, and may be at different uses, so they must first agree on one object.
void Exchange::count_reductions(Topology &topology, std::int64_t count) {
  Experience &experience = topology.experience();
  if ((experience.reductions_until_look -= count) > 0) return;
  experience.gap_between_looks = std::min(2 * experience.gap_between_looks, policy::longest_gap_between_looks);
  experience.reductions_until_look = experience.gap_between_looks;
  for (;;) {
    constexpr std::int64_t none = std::numeric_limits<int>::max();
    Exchange *first = nullptr;
    for (Exchange *other : all()) {
      if (other->topology_.get() == &topology && other->lone_wishes() != 0 &&
          (first == nullptr || *other->tags_ < *first->tags_))
        first = other;
    }
    const std::int64_t tag = first != nullptr ? *first->tags_ : none;
    const auto wishes = static_cast<std::int64_t>(first != nullptr ? first->lone_wishes() : 0);
    std::int64_t largest[] = {-tag, tag, wishes, -wishes};
    topology.reducer().allreduce(largest, 4, largest_integer());
    if (-largest[0] == none) return;
    if (first != nullptr && tag == -largest[0])
      first->grant_lone_wishes(largest[1] == tag && largest[2] == -largest[3]);
  }
}

}  // namespace nap
