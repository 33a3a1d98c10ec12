#pragma once

#include "comm/exchange/channel_maker.hpp"

namespace nap {

/// Which strategy `auto` takes: the forecast's as soon as that may pay, and after a trial the fastest.
///
/// All ranks have the same counts, forecasts and timings, so they decide alike. The functions that are not const are
/// collective, and need a Plans::Scope.
class StrategySelector {
 public:
  /// All must outlive this.
  StrategySelector(Topology &topology, const ExchangeOptions &options, const PatternSize &size, Plans &plans,
                   ChannelMaker &channels, ExchangeReport &report)
      : topology_(topology), options_(options), size_(size), plans_(plans), channels_(channels), report_(report) {}

  /// Whether the strategies differ for this pattern on this machine.
  bool has_choice() const;
  bool may_relay(const Stream &stream) const;

  /// Call at a collective exchange, once the stream's decision is due.
  void select_strategy(Stream &stream);
  /// Relays all exchanges of the stream, neighbour-wise ones too, if the counts leave no doubt.
  void select_for_neighbourwise_use(Stream &stream, NeighbourwiseRelays allowed);
  bool relays_neighbourwise() const { return relays_neighbourwise_; }

  /// For sparse rows with this pattern. Throws SharedFailure.
  Strategy strategy_for_rows();

 private:
  std::int64_t uses_before_forecast() const;
  const Forecast &weigh(const Unit &unit);
  void follow_forecast(Stream &stream);
  void start_trial(Stream &stream);
  void follow_trial(Stream &stream, const Timings &timings);
  void settle(Stream &stream, Strategy strategy);
  void give_up(Stream &stream, const SharedFailure &failure);

  Topology &topology_;
  const ExchangeOptions &options_;
  const PatternSize &size_;
  Plans &plans_;
  ChannelMaker &channels_;
  ExchangeReport &report_;
  bool relays_neighbourwise_ = false;
  bool has_given_up_ = false;
};

}  // namespace nap
