// The exchange of ghost values, for one matrix or star forest.
//
//     Transfer transfer = exchange.prepare(unit, direction, occasion);
//     if (transfer.channel()) transfer.channel()->begin(source, target, how);
//     transfer.end();
//
// An Exchange chooses how its values travel. It starts with `direct` over messages, which needs no communication to set
// up. It moves to shared memory and to relays only where its caller knows that all ranks are together, and no change
// alters a result. A Channel (channel.hpp) runs one plan; the other files of this folder build what it needs.
#pragma once

#include <array>
#include <list>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "comm/exchange/channel.hpp"
#include "comm/exchange/planning.hpp"
#include "comm/policy/investment.hpp"
#include "comm/policy/tuner.hpp"

namespace nap {

/// What the caller knows of the other ranks at one exchange. All ranks say the same.
enum class Occasion {
  /// Only its neighbours need be here.
  neighbourwise,
  /// All ranks begin and end it in one collective call, and do nothing in between that could wait for another.
  collective,
  /// The same, in a call that is likely to repeat it many times.
  solve,
};

struct ExchangeOptions {
  /// Empty: start with `direct`, and find the fastest.
  std::optional<Strategy> strategy;
  Transport transport = Transport::shared;
  std::int64_t smallest_piece = 0;
  std::int64_t max_count = PlanOptions{}.max_count;
  /// Relayed sums need SumOrder::by_node.
  SumOrder order = SumOrder::by_node;
  /// Each exchange ends in the call that began it, so that all ranks make them in one order.
  bool one_at_a_time = true;
  /// The caller can run exchanges itself, with the bits of SumOrder::by_rank, and does so until a channel is worth its
  /// set-up.
  bool caller_starts = false;
  /// It was made during a solve, and may be gone after one use.
  bool may_be_fleeting = false;
};

/// Figures that are the same on all ranks, because they decide when all act.
struct PatternSize {
  /// The most values that one rank sends, or receives, under `direct`.
  std::int64_t longest_list = 0;
  /// The most ranks on other nodes that one rank reads from.
  std::int64_t most_network_owners = 0;
  /// The most of a rank's values that lie in no contiguous list.
  std::int64_t most_scattered = 0;
  /// Whether the objects before this one were hardly used.
  bool expects_short_life = false;
};

namespace detail {

/// Room for one exchange in flight.
struct Berth {
  /// By strategy.
  std::array<std::unique_ptr<Channel>, 3> channels;
  /// By strategy: whether the ranks have been together to give it the best transport.
  std::array<bool, 3> is_upgraded{};
  /// Of the exchanges that may be relayed.
  Strategy strategy = Strategy::direct;
  Channel *running = nullptr;
  std::optional<Tuner> tuner;
  bool has_route = false;
  std::int64_t uses = 0;
  /// The use from which a collective occasion has work to do, and that at which a trial should start.
  std::int64_t work_due = 0, trial_due = 0;
  /// The neighbour-wise uses, and after how many a reduction should upgrade their channel.
  std::int64_t lone_uses = 0, lone_upgrade_due = 0;
};

/// The exchanges of one unit in one direction.
///
/// They take the berths in turn, and a berth is added when all are in flight. So the choice depends only on the number
/// of exchanges begun and in flight, and is the same on ranks that end them in another order, or cannot tell them
/// apart.
struct Stream {
  Unit unit;
  Direction direction;
  /// Of `direct`; those of the relays follow. Negative if the block had none left, so that the caller runs them all.
  int first_tag;
  /// See ExchangeOptions.
  bool caller_starts;
  std::list<Berth> berths{};
  std::list<Berth>::iterator last_berth{};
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

  /// Null if the caller must run this exchange itself, or once a later exchange has needed its berth and completed it.
  Channel *channel() const { return stream_ && berth_->uses == use_ ? berth_->running : nullptr; }

  void end();

 private:
  friend class Exchange;

  std::shared_ptr<detail::Stream> stream_;
  detail::Berth *berth_ = nullptr;
  std::int64_t use_ = 0;
  double *stopwatch_ = nullptr;
  double start_time_ = 0;
};

/// All ranks begin the exchanges of one unit in the same order, and use each unit first in the same order.
class Exchange {
 public:
  /// Local. `pattern` must outlive this.
  Exchange(std::shared_ptr<Topology> topology, TagBlock tags, Pattern &pattern, const ExchangeOptions &options);
  Exchange(const Exchange &) = delete;
  Exchange &operator=(const Exchange &) = delete;
  ~Exchange();

  /// Local and optional. Opens both directions for `unit`, so that its exchanges need no further memory.
  /// If any rank `expects_short_life`, that must be in the size, and the caller may have to run the first exchanges.
  void reserve(const Unit &unit, bool expects_short_life = false);

  /// Logically collective. Call before the first exchange.
  void set_size(const PatternSize &size);

  /// Who may be tied together by relays outside collective calls.
  enum class Bond { nobody, connected_ranks, everybody };
  /// Collective and optional. Gives the reserved unit shared memory, and relays if the counts leave no doubt.
  void upgrade_reserved(Bond bond);

  /// Collective. Call at reductions, or at a call that makes several. Now and then it upgrades the exchanges that are
  /// used often, but never collectively.
  static void count_reductions(Topology &topology, std::int64_t count = 1);

  /// Whether `prepare` has no set-up to do, and so is not worth logging.
  bool is_ready(const Unit &unit, Direction direction, Occasion occasion) const;

  /// Chooses the channel of the next exchange, which the caller then begins. `rounds` tells whether it sums numbers
  /// whose order matters. On a neighbour-wise occasion it waits for nobody, unless a relaying strategy was named: that
  /// is set up, collectively, at the first use.
  /// Throws SharedFailure if a named strategy cannot be had, and std::bad_alloc if a new unit's buffers cannot.
  Transfer prepare(const Unit &unit, Direction direction, Occasion occasion = Occasion::neighbourwise,
                   bool rounds = false);

  /// What has been decided since the last call, and why, or null.
  const char *take_decision() { return std::exchange(has_decision_, false) ? decision_.data() : nullptr; }

  /// That of the last exchange. Empty if the caller ran it.
  std::optional<Strategy> strategy() const { return last_strategy_; }
  /// Whether the last exchange passed its on-node values as the transport asks.
  bool has_transport() const { return has_transport_; }
  /// Whether the strategies differ: there are several nodes and one of them has several ranks, or a node has domains.
  bool has_relays_to_offer() const;
  SumOrder order() const { return options_.order; }
  /// Whether the last exchange was neighbour-wise, and a collective one might have been relayed.
  bool last_use_was_kept_from_relays() const {
    return was_lone_ && !relays_alone_ && has_relays_to_offer() && size_.most_network_owners > 0;
  }
  /// False while a close call waits for its trial. A clear one is timed too, but only much later.
  bool settled() const { return !is_close_call_; }
  /// Empty until the strategies have been weighed.
  const std::optional<Forecast> &forecast() const { return forecast_; }
  const PatternSize &size() const { return size_; }
  const Timings &timings() const { return timings_; }
  /// Why `auto` has given up looking for something better, or null.
  const char *failure() const { return describe(failure_); }
  /// Why this node uses messages in place of the shared memory that was asked for, or null.
  const char *fallback() const { return describe(fallback_); }

  /// Collective. The plan for sparse rows with this pattern, which is valid until the next exchange.
  /// Throws SharedFailure if a named strategy cannot be had, and std::bad_alloc on one rank alone, as its last step.
  const Plan &plan_for_rows();

  /// Collective. What this rank would send under `strategy`. Throws SharedFailure.
  Traffic traffic(Strategy strategy);

  std::size_t bytes() const;
  const std::shared_ptr<Topology> &topology() const { return topology_; }

 private:
  using Berth = detail::Berth;
  using Stream = detail::Stream;

  // exchange.cpp: streams, berths and plans.
  const std::shared_ptr<Stream> *find_stream(const Unit &unit, Direction direction) const;
  const std::shared_ptr<Stream> &add_stream(const Unit &unit, Direction direction);
  void drop_stale_streams();
  Berth &next_berth(Stream &stream);
  const Plan &local_plan();
  bool fits(const Unit &unit, Strategy strategy) const;
  std::unique_ptr<Channel> open(const Stream &stream, Strategy strategy, Transport transport) const;
  void open_alone(const Stream &stream, Berth &berth, Strategy strategy);
  bool has_work(const Stream &stream, const Berth &berth, Occasion occasion) const;
  Strategy lone_strategy(const Berth &berth) const {
    return options_.strategy || relays_alone_ ? berth.strategy : Strategy::direct;
  }

  // upgrades.cpp: how a berth gets a better channel.
  void start(Stream &stream, Berth &berth);
  bool wants_shared_memory() const;
  Planning &planning();
  const Plan &agreed_plan(Strategy strategy);
  void open_together(const Stream &stream, Berth &berth, Strategy strategy);
  void upgrade(const Stream &stream, Berth &berth, Strategy strategy);
  bool wishes_upgrade(const Berth &berth) const {
    return berth.uses > 0 && berth.lone_uses >= berth.lone_upgrade_due &&
           !berth.is_upgraded[number_of(lone_strategy(berth))];
  }
  /// Zero unless a berth deserves an upgrade. Equal on ranks that would do the same.
  std::uint64_t lone_wishes() const;
  void grant_lone_wishes(bool granted);

  // choosing.cpp: which strategy `auto` takes.
  bool may_relay(const Stream &stream) const;
  void do_work(const Stream &stream, Berth &berth);
  const Forecast &weigh(const Unit &unit);
  void choose_route(const Stream &stream, Berth &berth);
  void start_trial(const Stream &stream, Berth &berth);
  void take_timings(const Stream &stream, Berth &berth, const Timings &timings);
  void settle(const Stream &stream, Berth &berth, Strategy strategy);
  std::uint64_t fingerprint(const Stream &stream) const;
  void note_decision(const Stream &stream, Strategy strategy, const char *basis, const Timings &seconds);

  /// Drops the posted lists when the outermost call that may need them ends.
  struct PlanningScope {
    ~PlanningScope() { exchange.planning_.reset(); }
    Exchange &exchange;
  };
  /// All that are alive.
  static std::list<Exchange *> &all();

  std::shared_ptr<Topology> topology_;
  TagBlock tags_;
  Pattern &pattern_;
  ExchangeOptions options_;
  PatternSize size_;
  std::list<Exchange *>::iterator place_in_all_;
  /// Whether neighbour-wise exchanges are relayed too.
  bool relays_alone_ = false;
  std::optional<Planning> planning_;
  std::array<std::optional<Plan>, 3> plans_;
  /// For each plan, the longest list of any rank.
  std::array<std::int64_t, 3> longest_lists_{};
  std::vector<std::shared_ptr<Stream>> streams_;
  /// The first streams, which `reserve` made, are kept for ever.
  std::size_t reserved_streams_ = 0;
  int units_seen_ = 0;
  std::int64_t uses_ = 0;
  /// For an object that may be short-lived.
  std::int64_t uses_before_upgrade_ = policy::uses_before_upgrade(0, 0);

  std::optional<Survey> survey_;
  std::optional<Forecast> forecast_;
  Timings timings_{};
  std::optional<Strategy> last_strategy_;
  bool has_transport_ = false;
  bool was_lone_ = true;
  bool is_close_call_ = false;
  std::array<char, 200> decision_{};
  bool has_decision_ = false;
  Fault failure_ = Fault::none;
  Fault fallback_ = Fault::none;
};

}  // namespace nap
