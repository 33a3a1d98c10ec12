#pragma once

#include "comm/exchange/plans.hpp"
#include "comm/exchange/report.hpp"
#include "comm/exchange/streams.hpp"

namespace nap {

/// Gives the slots of an Exchange their channels. The collective functions need a Plans::Scope.
class ChannelMaker {
 public:
  /// All four must outlive this.
  ChannelMaker(const std::shared_ptr<Topology> &topology, const ExchangeOptions &options, Plans &plans,
               ExchangeReport &report)
      : topology_(topology), options_(options), plans_(plans), report_(report) {}

  /// Local. Opens a channel over messages, if there is none. A relaying plan must exist.
  void open_alone(const Stream &stream, InFlightSlot &slot, Strategy strategy);
  /// Collective. Opens a channel that no rank has yet, over the best transport. Throws SharedFailure.
  void open_together(const Stream &stream, InFlightSlot &slot, Strategy strategy);
  /// Collective. Gives the slot the best channel for this strategy, once. If that fails, it keeps what it has.
  void upgrade(const Stream &stream, InFlightSlot &slot, Strategy strategy);

  bool wants_shared_memory() const { return options_.transport == Transport::shared && topology_->node_size() > 1; }

 private:
  std::unique_ptr<Channel> open(const Stream &stream, Strategy strategy, Transport transport) const;

  const std::shared_ptr<Topology> &topology_;
  const ExchangeOptions &options_;
  Plans &plans_;
  ExchangeReport &report_;
};

}  // namespace nap
