#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "comm/exchange/channel.hpp"
#include "comm/exchange/planning.hpp"
#include "comm/exchange/tuner.hpp"

namespace nap {

struct ExchangeOptions {
  /// Empty: start with `direct`, and find the fastest.
  std::optional<Strategy> strategy;
  Transport transport = Transport::shared;
  std::int64_t smallest_piece = 0;
  std::int64_t max_count = PlanOptions{}.max_count;
};

/// One exchange in flight.
class Transfer {
 public:
  Channel *operator->() const { return channel_.get(); }
  Channel &channel() const { return *channel_; }

  /// May be called after the Exchange that began it is gone.
  void end();

 private:
  friend class Exchange;

  std::shared_ptr<Channel> channel_;
  std::shared_ptr<double> stopwatch_;
  double started_ = 0;
};

/// All exchanges of one pattern: its plans, their channels, and the choice among them.
///
/// All ranks make the same calls in the same order, with the same units.
class Exchange {
 public:
  /// Local. See Planner for what `ghosts` may hold.
  Exchange(std::shared_ptr<Topology> topology, std::vector<Ghost> ghosts, const ExchangeOptions &options);

  /// Whether `prepare` has nothing to do.
  bool ready(const Unit &unit, Direction direction) const { return !tuning_is_due() && idle_channel(unit, direction); }

  /// Collective. Does whatever set-up the next `begin` needs. Throws SharedFailure, after which it may be tried again.
  void prepare(const Unit &unit, Direction direction);

  /// Needs `ready`. Several transfers may be in flight.
  Transfer begin(const Unit &unit, Direction direction, Array source, Array target, Combine how);

  /// The strategy of the next exchange.
  Strategy strategy() const { return tuner_ && !settled_ && !tuner_->finished() ? tuner_->next() : chosen_; }
  bool settled() const { return settled_; }
  const Timings &timings() const { return timings_; }
  /// Why the choice had to be given up in favour of `direct`, or null.
  const char *tuning_failure() const { return tuning_failure_; }

  /// Collective. What this rank would send under `strategy`.
  Traffic traffic(Strategy strategy);

  /// Why this node uses messages in place of the shared memory that was asked for, or null.
  const char *fallback() const { return fallback_; }
  std::size_t bytes() const;
  const Topology &topology() const { return *topology_; }

 private:
  struct Route {
    std::optional<Plan> plan;
    std::vector<std::shared_ptr<Channel>> channels;
  };

  /// Exchanges by `direct` before other strategies are planned, so that their cost is small beside the work so far.
  static constexpr int exchanges_before_tuning = 24;

  bool tuning_is_due() const {
    return !settled_ && (tuner_ ? tuner_->finished() : exchanges_ >= exchanges_before_tuning);
  }
  void tune();
  void settle(Strategy strategy);
  void open_channel(const Unit &unit, Direction direction);
  Plan plan(Strategy strategy) const;
  const std::shared_ptr<Channel> *idle_channel(const Unit &unit, Direction direction) const;

  std::shared_ptr<Topology> topology_;
  std::vector<Ghost> ghosts_;
  ExchangeOptions options_;
  std::array<Route, 3> routes_;
  Strategy chosen_;
  bool settled_;
  std::shared_ptr<Tuner> tuner_;
  Timings timings_{};
  int exchanges_ = 0;
  const char *fallback_ = nullptr;
  const char *tuning_failure_ = nullptr;
};

}  // namespace nap
