// The exchange of ghost values, for one matrix or star forest.
//
//     Transfer transfer = exchange.prepare(unit, direction, collectivity);
//     if (transfer.channel()) transfer.channel()->begin(source, target, how);
//     transfer.end();
//
// An Exchange starts with `direct` over messages, which needs no communication to set up. It moves to shared memory and
// to relays only where its caller knows that all ranks are together, and no change alters a result. Its parts are the
// plans (plans.hpp), the buffers (streams.hpp, filled by channel_maker.hpp), the policy (selector.hpp) and what it
// tells users (report.hpp). A Channel (channel.hpp) runs one plan.
#pragma once

#include "comm/exchange/selector.hpp"

namespace nap {

/// Neighbours begin the exchanges of one unit in the same order, and all ranks use each unit first in the same order.
class Exchange {
 public:
  /// Local. `pattern` must outlive this.
  Exchange(std::shared_ptr<Topology> topology, TagBlock tags, Pattern &pattern, const ExchangeOptions &options);
  Exchange(const Exchange &) = delete;
  Exchange &operator=(const Exchange &) = delete;
  ~Exchange();

  /// Local and optional. Opens both directions for `unit`, so that its exchanges need no further memory.
  void reserve(const Unit &unit);
  /// Logically collective. Call before the first exchange.
  void set_size(const PatternSize &size);
  /// Collective and optional. Before the first exchange, gives the reserved unit shared memory, and relays if the
  /// counts leave no doubt.
  void upgrade_reserved(NeighbourwiseRelays allowed);

  /// Collective. Call at reductions, or at a call that makes several. Now and then it gives shared memory to the
  /// exchanges that are used often, but never collectively.
  static void count_reductions(Topology &topology, std::int64_t count = 1);

  /// Whether `prepare` has no set-up to do, and so is not worth logging.
  bool is_ready(const Unit &unit, Direction direction, Collectivity collectivity) const;

  /// Chooses the channel of the next exchange, which the caller then begins. If that is neighbour-wise it waits for
  /// nobody, unless a relaying strategy was named: that is set up, collectively, at the first use.
  /// Throws SharedFailure if a named strategy cannot be had, and std::bad_alloc if a new unit's buffers cannot.
  Transfer prepare(const Unit &unit, Direction direction, Collectivity collectivity = Collectivity::neighbourwise);

  /// Collective. The plan for sparse rows with this pattern, which is valid until the next exchange.
  /// Throws SharedFailure if a named strategy cannot be had, and std::bad_alloc on one rank alone, as its last step.
  const Plan &plan_for_rows();
  /// Collective. What this rank would send under `strategy`. Throws SharedFailure.
  Traffic traffic(Strategy strategy);

  const ExchangeReport &report() const { return report_; }
  const PatternSize &size() const { return size_; }
  const std::shared_ptr<Topology> &topology() const { return topology_; }
  std::size_t bytes() const { return plans_.bytes() + streams_.bytes(); }

 private:
  void start(const Stream &stream, InFlightSlot &slot);
  bool has_decision_due(const Stream &stream) const;
  Strategy neighbourwise_strategy(const Stream &stream) const;
  std::int64_t uses_before_upgrade() const;

  bool deserves_upgrade(const Stream &stream, const InFlightSlot &slot) const;
  /// Zero unless a slot deserves an upgrade. Equal on ranks that would do the same.
  std::uint64_t signature_of_upgrades() const;
  void upgrade_or_postpone(bool all_agree);

  std::shared_ptr<Topology> topology_;
  ExchangeOptions options_;
  PatternSize size_;
  ExchangeReport report_;
  Plans plans_;
  Streams streams_;
  ChannelMaker channels_;
  StrategySelector selector_;
  /// Whether it is among the topology's `exchanges_to_upgrade`.
  bool awaits_upgrade_ = false;
};

}  // namespace nap
