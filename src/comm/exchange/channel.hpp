#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "comm/exchange/buffers.hpp"
#include "comm/exchange/delivery.hpp"
#include "comm/exchange/itinerary.hpp"
#include "comm/node/topology.hpp"
#include "plan/routing/traffic.hpp"

namespace nap {

struct ChannelOptions {
  Unit unit;
  Direction direction;
  /// The first of Channel::tag_count. Channels may share tags if all ranks begin them in the same order.
  int first_tag;
  Transport transport;
  SumOrder order = SumOrder::by_node;
};

/// The executor: runs one plan, in one direction, for one unit, one exchange at a time.
///
/// Every rank calls `begin` and `end` equally often. A rank that waits in any channel also passes on the values of all
/// others in flight, so several channels may be ended in any order. Destruction waits for nobody.
/// tests/comm/exchange/protocol.pml is the model of this class; docs/developer/design.md gives the protocol.
class Channel {
 public:
  static constexpr int tag_count = 3;

  /// Under the shared transport it is collective on the node, and throws SharedFailure there. Otherwise it is local,
  /// and may throw std::bad_alloc. The words of every message must fit in an int.
  static std::unique_ptr<Channel> open(const std::shared_ptr<Topology> &topology, const Plan &plan,
                                       const ChannelOptions &options);

  /// What MPI counts in a message of one unit.
  static std::int64_t words_in(const Unit &unit);

  Channel(std::shared_ptr<Topology> topology, const Plan &plan, const ChannelOptions &options, Buffers buffers);
  Channel(const Channel &) = delete;
  Channel &operator=(const Channel &) = delete;
  ~Channel();

  /// Reads `source` now. `target` is written from `end_on_node` on, and until then the caller may use it.
  void begin(Array source, Array target, Combine how);

  /// Whether the next exchanges wait for relays that the program need not have brought here.
  void set_may_stall(bool may_stall) { may_stall_ = may_stall; }

  /// For a caller that had no target at `begin`.
  void set_target(Array target) { target_ = target; }

  /// Moves messages along without waiting; for the middle of long computations.
  void poll();

  /// Waits until this rank's network messages have started; for callers that cannot poll.
  void start_sends();
  /// The same before a computation, so that the messages travel during it. A sender whose contributors are late loses
  /// nothing by that, because they will also end late. It does not wait on a crowded machine.
  void send_before_computing() {
    if (!topology_->oversubscribed()) start_sends();
  }

  /// Optional. Afterwards, a forward exchange has delivered the values that are owned on this node.
  void end_on_node() { unpack_near(nullptr); }

  /// Does nothing if the exchange has been ended already.
  void end() { finish(nullptr); }
  /// In place of `end`: frees the channel for its next exchange, and leaves the target as it is.
  Delivery end_aside();

  bool in_flight() const { return in_flight_; }
  const Unit &unit() const { return unit_; }
  bool is_shared() const { return buffers_.shared(); }
  bool uses_mpi() const { return sent_.messages + received_.messages > 0; }

  /// This rank's MPI messages in one exchange.
  const Load &sent() const { return sent_; }
  const Load &received() const { return received_; }

  std::size_t bytes() const;

 private:
  /// A rank that shares a buffer with this one.
  struct Partner {
    const Flag *progress;
    std::uint64_t seen;
  };

  /// One step on the node, ready to run.
  struct Step {
    std::vector<Partner *> awaited;
    Requests sends;
    Requests receives;
  };

  void prepare(Step &step, const Handover &handover, int tag);
  void prepare_messages(const std::vector<Message> &out, const std::vector<Message> &in, int copy, int tag,
                        Requests &sends, Requests &receives);

  // A rank's progress counts two for each exchange.
  std::uint64_t packed_mark() const { return 2 * exchanges_; }
  std::uint64_t arrived_mark() const { return 2 * exchanges_ + 1; }
  int copy() const { return static_cast<int>(exchanges_ & 1); }

  int message_copy() const { return alternates_ ? copy() : 0; }

  void publish(std::uint64_t mark);
  static bool has_reached(Partner &partner, std::uint64_t mark);
  static bool complete(Step &step, std::uint64_t mark);
  /// What the moves have for the target goes to `aside`, unless that is null.
  void run(const std::vector<Move> &moves, Delivery *aside = nullptr);
  void unpack_near(Delivery *aside);
  void finish(Delivery *aside);
  template <void (*prefetch)(const void *)>
  void ask_for_first_lines(const std::vector<Move> &moves, Buffer Move::*side) const;
  bool is_behind(bool Channel::*started) const;
  void try_to_send();
  void try_to_pass_on();
  void leave_flight();

  template <class Condition>
  void wait_until(Condition done);

  std::shared_ptr<Topology> topology_;
  Unit unit_;
  int first_tag_;
  /// Whether the network messages lie in shared memory, and so have two copies.
  bool alternates_;
  bool relays_;
  Buffers buffers_;
  Itinerary itinerary_;
  Flag *progress_ = nullptr;
  std::vector<Partner> partners_;
  Step on_node_, to_sender_, from_relay_;
  std::array<Requests, 2> across_sends_, across_receives_;
  Load sent_, received_;

  std::uint64_t exchanges_ = 0;
  Array source_, target_;
  Combine how_ = Combine::replace;
  bool in_flight_ = false;
  bool may_stall_ = false;
  bool sent_across_ = true;
  bool passed_on_ = true;
  bool unpacked_near_ = true;
  Channel *next_relaying_ = nullptr;
};

}  // namespace nap
