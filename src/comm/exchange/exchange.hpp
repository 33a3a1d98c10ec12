// The exchange of ghost values, for one matrix or star forest.
//
// An Exchange chooses how its values travel, and changes its mind as it is used. It starts with `direct` over
// messages, which needs no communication to set up. It moves to shared memory, and then tries the relaying strategies,
// only in a call in which a meeting has shown that all ranks concerned are present. No change alters a result.
// A Channel (channel.hpp) runs one plan; the other files of this folder build what it needs.
#pragma once

#include <array>
#include <list>
#include <memory>
#include <optional>
#include <vector>

#include "comm/exchange/channel.hpp"
#include "comm/exchange/survey.hpp"
#include "comm/exchange/tuner.hpp"
#include "plan/routing/direct_plan.hpp"

namespace nap {

/// Who needs which value. Both functions are local, and may throw what Faults::attempt catches.
class Pattern {
 public:
  virtual ~Pattern() = default;

  virtual Neighbours neighbours(const Topology &topology) = 0;
  /// Asked only for the relaying strategies. See Planner for what it may hold.
  virtual std::vector<Ghost> ghosts() = 0;
};

struct ExchangeOptions {
  /// Empty: start with `direct`, and find the fastest.
  std::optional<Strategy> strategy;
  Transport transport = Transport::shared;
  std::int64_t smallest_piece = 0;
  std::int64_t max_count = PlanOptions{}.max_count;
  /// Relays need SumOrder::by_node.
  SumOrder order = SumOrder::by_node;
  /// Each exchange ends in the call that began it, so that all ranks make them in one order.
  bool one_at_a_time = true;
  /// The caller can run exchanges itself, with the same bits, and does so until a channel is worth its set-up.
  bool caller_starts = false;
};

/// Figures that are the same on all ranks, because they decide when all act.
struct PatternSize {
  /// The most values that one rank sends, or receives, under `direct`.
  std::int64_t longest_list = 0;
  /// How often a channel is used before the ranks first try to meet for it, if no strategy is named.
  std::int64_t uses_before_meeting = 16;
  /// The most ranks on other nodes that one rank reads from.
  std::int64_t most_network_owners = 0;
};

namespace detail {

/// Room for one exchange in flight.
struct Slot {
  /// By strategy. There is more than one only while they are timed.
  std::array<std::unique_ptr<Channel>, 3> channels;
  Strategy strategy = Strategy::direct;
  Channel *running = nullptr;
  std::optional<Tuner> tuner;
  std::int64_t uses = 0;
  /// The uses at which the ranks next meet, to share memory and to consider relays, and the earlier of the two.
  std::int64_t sharing_due = 0, relays_due = 0, due = 0;
  double first_use_time = 0;
};

/// The exchanges of one unit in one direction.
///
/// They take the slots in turn, and a slot is added when all are in flight. So the choice depends only on the number of
/// exchanges begun and in flight, and is the same on ranks that end them in another order, or cannot tell them apart.
struct Stream {
  Unit unit;
  Direction direction;
  int first_tag;
  std::list<Slot> slots{};
  std::list<Slot>::iterator last_slot{};
  std::size_t in_flight = 0;
  std::int64_t last_use = 0;
};

}  // namespace detail

/// One exchange in flight. It may outlive the Exchange that began it.
class Transfer {
 public:
  Transfer() = default;
  Transfer(Transfer &&other) noexcept { *this = std::move(other); }
  Transfer &operator=(Transfer &&other) noexcept;
  /// An exchange that the caller runs itself is in flight until this, or `end`.
  ~Transfer() {
    if (stream_) --stream_->in_flight;
  }

  /// Null if the caller must run this exchange itself, or once a later exchange has needed its slot and completed it.
  Channel *channel() const { return stream_ && slot_->uses == use_ ? slot_->running : nullptr; }

  void end();

 private:
  friend class Exchange;

  std::shared_ptr<detail::Stream> stream_;
  detail::Slot *slot_ = nullptr;
  std::int64_t use_ = 0;
  double *stopwatch_ = nullptr;
  double start_time_ = 0;
};

/// All ranks begin the exchanges of one unit in the same order, and use each unit first in the same order.
class Exchange {
 public:
  /// Local. `pattern` must outlive this.
  Exchange(std::shared_ptr<Topology> topology, TagBlock tags, Pattern &pattern, const ExchangeOptions &options);

  /// Local and optional. Opens both directions for `unit`, so that its exchanges need no further memory.
  void reserve(const Unit &unit);

  /// Call before the first exchange.
  void set_size(const PatternSize &size);

  /// Whether `prepare` has no set-up to do, and so is not worth logging.
  bool is_ready(const Unit &unit, Direction direction) const;

  /// Chooses the channel of the next exchange, which the caller then begins. Waits for no other rank for longer than a
  /// meeting's patience, unless a relaying strategy was named: its plan is built, collectively, at the first use.
  /// Throws SharedFailure if a named strategy cannot be had, and std::bad_alloc if a new unit's buffers cannot.
  Transfer prepare(const Unit &unit, Direction direction);

  /// That of the last exchange. Empty if the caller ran it.
  std::optional<Strategy> strategy() const { return last_strategy_; }
  /// Whether the last exchange passed its on-node values as the transport asks.
  bool has_transport() const { return has_transport_; }
  /// Whether the strategies differ: there are several nodes and one of them has several ranks, or a node has domains.
  bool has_relays_to_offer() const;
  bool may_relay() const { return may_relay_; }
  /// Whether the first choice has been made. One that rested on message counts alone is timed once, much later.
  bool settled() const { return settled_; }
  const PatternSize &size() const { return size_; }
  const Timings &timings() const { return timings_; }
  /// Why `auto` has given up looking for something better, or null.
  const char *failure() const { return describe(failure_); }
  /// Why this node uses messages in place of the shared memory that was asked for, or null.
  const char *fallback() const { return describe(fallback_); }

  /// Collective. The plan for sparse rows with this pattern, which is valid until the next exchange.
  /// Throws SharedFailure if a named strategy cannot be had.
  const Plan &plan_for_rows();

  /// Collective. What this rank would send under `strategy`. Throws SharedFailure.
  Traffic traffic(Strategy strategy);

  std::size_t bytes() const;
  const std::shared_ptr<Topology> &topology() const { return topology_; }

 private:
  using Slot = detail::Slot;
  using Stream = detail::Stream;

  // exchange.cpp: streams, slots and plans.
  const std::shared_ptr<Stream> *find_stream(const Unit &unit, Direction direction) const;
  const std::shared_ptr<Stream> &add_stream(const Unit &unit, Direction direction);
  void drop_stale_streams();
  Slot &next_slot(Stream &stream);
  const Plan &local_plan();
  const Plan &agreed_plan(Strategy strategy);
  Plan plan_relays(Strategy strategy);
  bool fits(const Unit &unit, Strategy strategy) const;
  std::unique_ptr<Channel> open(const Stream &stream, Strategy strategy, Transport transport) const;

  // upgrades.cpp: when and how a slot gets a better channel.
  void upgrade(Stream &stream, Slot &slot);
  void start(Stream &stream, Slot &slot);
  bool meet(Scope scope, const Stream &stream, const Slot &slot);
  bool wants_shared_memory() const;
  void share_memory(const Stream &stream, Slot &slot, Strategy strategy);
  void open_together(const Stream &stream, Slot &slot, Strategy strategy);
  void try_sharing(const Stream &stream, Slot &slot);
  void try_relays(const Stream &stream, Slot &slot);
  void start_trial(const Stream &stream, Slot &slot);
  std::uint64_t fingerprint(const Stream &stream) const;
  void take_winner(const Stream &stream, Slot &slot);
  void settle(Slot &slot, Strategy strategy);

  std::shared_ptr<Topology> topology_;
  TagBlock tags_;
  Pattern &pattern_;
  ExchangeOptions options_;
  PatternSize size_;
  /// Whether `auto` has relaying strategies to choose from.
  bool may_relay_;
  std::array<std::optional<Plan>, 3> plans_;
  /// For each plan, the longest list of any rank.
  std::array<std::int64_t, 3> longest_lists_{};
  std::vector<std::shared_ptr<Stream>> streams_;
  /// The first streams, which `reserve` made, are kept for ever.
  std::size_t reserved_streams_ = 0;
  int units_seen_ = 0;
  std::int64_t uses_ = 0;

  std::optional<Survey> survey_;
  std::optional<Strategy> winner_;
  Timings timings_{};
  std::optional<Strategy> last_strategy_;
  bool has_transport_ = false;
  bool settled_;
  Fault failure_ = Fault::none;
  Fault fallback_ = Fault::none;
};

}  // namespace nap
