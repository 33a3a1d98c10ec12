// The buffers of an Exchange: a stream for each unit and direction, and in it a slot for each exchange in flight.
#pragma once

#include <array>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "comm/exchange/channel.hpp"
#include "comm/policy/tuner.hpp"

namespace nap {

struct InFlightSlot {
  /// By strategy.
  std::array<std::unique_ptr<Channel>, 3> channels;
  /// By strategy: whether the ranks have been together to give it the best transport.
  std::array<bool, 3> is_upgraded{};
  /// The number of its last exchange in the stream, or zero, and that exchange's channel.
  std::int64_t exchange = 0;
  Channel *running = nullptr;
  /// The neighbour-wise uses, and after how many a reduction should upgrade their channel.
  std::int64_t neighbourwise_uses = 0, upgrade_due = 0;
};

/// Which strategy the collective exchanges of a stream take. Only they advance it, so it is the same on all ranks.
struct Selection {
  Strategy strategy = Strategy::direct;
  bool has_forecast = false;
  std::optional<Tuner> tuner;
  std::int64_t uses = 0;
  /// The use from which there is something to decide, and that at which a trial should start.
  std::int64_t decision_due = 0, trial_due = 0;
};

/// Neighbour-wise exchanges take the slots in turn, and a slot is added when all are in flight. So the choice depends
/// only on the number of exchanges begun and in flight, and is the same on neighbours that end them in another order.
/// Ranks that are not neighbours may be at different turns, so collective exchanges always take the first slot.
struct Stream {
  /// Both may throw std::bad_alloc.
  InFlightSlot &next_slot();
  /// An exchange that is still in the slot is completed into `set_aside`. Its neighbours have begun it, because they
  /// have begun a younger one, so this adds no waiting.
  void vacate(InFlightSlot &slot);

  Unit unit;
  Direction direction;
  /// Of `direct`; those of the relays follow. Negative if the block had none left, so that the caller runs them all.
  int first_tag;
  bool is_reserved = false;
  std::list<InFlightSlot> slots = std::list<InFlightSlot>(1);
  std::list<InFlightSlot>::iterator last_slot{};
  Selection selection{};
  std::int64_t exchanges_begun = 0;
  std::size_t in_flight = 0;
  /// By the exchange's number.
  std::map<std::int64_t, Delivery> set_aside{};
  /// By the count of all streams' uses.
  std::int64_t last_use = 0;
};

/// One exchange in flight. It may outlive the Exchange that began it.
class Transfer {
 public:
  Transfer() = default;
  /// Counts an exchange in the slot. Its duration is added to `stopwatch`, unless that is null.
  Transfer(std::shared_ptr<Stream> stream, InFlightSlot &slot, double *stopwatch);
  Transfer(Transfer &&other) noexcept { *this = std::move(other); }
  Transfer &operator=(Transfer &&other) noexcept;
  /// An exchange that the caller runs itself is in flight until this, or `end`.
  ~Transfer() { release(); }

  /// Null if the caller must run this exchange itself, or once a later exchange has taken its slot.
  Channel *channel() const { return stream_ && slot_->exchange == number_ ? slot_->running : nullptr; }

  /// The only call that writes the target.
  void end();
  /// In place of `end`, for an exchange that has had a channel: leaves it to the caller to write the target.
  Delivery end_aside();

 private:
  void release();

  std::shared_ptr<Stream> stream_;
  InFlightSlot *slot_ = nullptr;
  std::int64_t number_ = 0;
  double *stopwatch_ = nullptr;
  double start_time_ = 0;
};

class Streams {
 public:
  Streams(TagBlock tags, bool one_at_a_time) : tags_(std::move(tags)), one_at_a_time_(one_at_a_time) {}

  /// Null if there is none.
  const std::shared_ptr<Stream> *find(const Unit &unit, Direction direction) const;
  /// A stream that is never dropped.
  Stream &reserve(const Unit &unit, Direction direction);
  /// Counts a use of the stream, and makes it if need be. That may drop others that have fallen out of use.
  const std::shared_ptr<Stream> &use(const Unit &unit, Direction direction);

  const std::vector<std::shared_ptr<Stream>> &all() const { return streams_; }
  std::int64_t uses() const { return uses_; }
  /// No other living object on these ranks has the same.
  int first_tag() const { return *tags_; }
  std::size_t bytes() const;

 private:
  const std::shared_ptr<Stream> &add(const Unit &unit, Direction direction);
  int tag_for(const Unit &unit, Direction direction);
  void drop_unused(bool needs_room);

  TagBlock tags_;
  bool one_at_a_time_;
  std::vector<std::shared_ptr<Stream>> streams_;
  int units_seen_ = 0;
  std::int64_t uses_ = 0;
};

}  // namespace nap
