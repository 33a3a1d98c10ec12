#include "comm/exchange/streams.hpp"

#include <algorithm>

namespace nap {
namespace {

/// Those of `direct`, and those of the relays.
constexpr int tags_of_stream = 2 * Channel::tag_count;

}  // namespace

InFlightSlot &Stream::next_slot() {
  auto slot = std::next(last_slot);
  if (in_flight >= slots.size()) slot = slots.emplace(slot);
  else if (slot == slots.end()) slot = slots.begin();
  return *(last_slot = slot);
}

void Stream::vacate(InFlightSlot &slot) {
  if (slot.running != nullptr && slot.running->in_flight()) set_aside.emplace(slot.exchange, slot.running->end_aside());
  slot.running = nullptr;
}

Transfer::Transfer(std::shared_ptr<Stream> stream, InFlightSlot &slot, double *stopwatch)
    : stream_(std::move(stream)),
      slot_(&slot),
      number_(++stream_->exchanges_begun),
      stopwatch_(stopwatch),
      start_time_(stopwatch != nullptr ? read_clock() : 0) {
  slot.exchange = number_;
  ++stream_->in_flight;
}

Transfer &Transfer::operator=(Transfer &&other) noexcept {
  release();
  stream_ = std::move(other.stream_);
  slot_ = other.slot_;
  number_ = other.number_;
  stopwatch_ = other.stopwatch_;
  start_time_ = other.start_time_;
  return *this;
}

void Transfer::release() {
  if (!stream_) return;
  --stream_->in_flight;
  if (!stream_->set_aside.empty()) stream_->set_aside.erase(number_);
  stream_.reset();
}

void Transfer::end() {
  if (!stream_) return;
  if (Channel *running = channel()) running->end();
  else if (const auto kept = stream_->set_aside.extract(number_)) kept.mapped().write_target();
  if (stopwatch_ != nullptr) *stopwatch_ += read_clock() - start_time_;
  release();
}

Delivery Transfer::end_aside() {
  Delivery delivery = channel() != nullptr ? channel()->end_aside() : std::move(stream_->set_aside.at(number_));
  release();
  return delivery;
}

const std::shared_ptr<Stream> *Streams::find(const Unit &unit, Direction direction) const {
  for (const auto &stream : streams_) {
    if (stream->direction == direction && stream->unit == unit) return &stream;
  }
  return nullptr;
}

// Exchanges that run one at a time need no tags of their own. Other streams may be begun in any order, so they do.
int Streams::tag_for(const Unit &unit, Direction direction) {
  if (one_at_a_time_) return *tags_;
  constexpr int units_in_block = tags_in_block / (2 * tags_of_stream);
  const auto *twin = find(unit, direction == Direction::forward ? Direction::reverse : Direction::forward);
  if (twin != nullptr ? (*twin)->first_tag < 0 : units_seen_ == units_in_block) return -1;
  const int number = twin != nullptr ? ((*twin)->first_tag - *tags_) / (2 * tags_of_stream) : units_seen_++;
  return *tags_ + (2 * number + static_cast<int>(direction)) * tags_of_stream;
}

const std::shared_ptr<Stream> &Streams::add(const Unit &unit, Direction direction) {
  auto stream = std::make_shared<Stream>(Stream{unit, direction, tag_for(unit, direction)});
  stream->last_slot = stream->slots.begin();
  return streams_.emplace_back(std::move(stream));
}

Stream &Streams::reserve(const Unit &unit, Direction direction) {
  Stream &stream = *add(unit, direction);
  stream.is_reserved = true;
  return stream;
}

// Ranks that are not neighbours may drop a stream at different times. So one that has had a collective use stays.
void Streams::drop_unused(bool needs_room) {
  const auto may_go = [](const auto &stream) { return !stream->is_reserved && stream->selection.uses == 0; };
  std::int64_t oldest = uses_;
  for (const auto &stream : streams_) oldest = may_go(stream) ? std::min(oldest, stream->last_use) : oldest;
  const bool is_full =
      needs_room && std::count_if(streams_.begin(), streams_.end(), may_go) >= policy::most_extra_streams;
  const std::int64_t newest_to_go = std::max(uses_ - policy::uses_until_stale - 1, is_full ? oldest : -1);
  const auto goes = [&](const auto &stream) { return may_go(stream) && stream->last_use <= newest_to_go; };
  streams_.erase(std::remove_if(streams_.begin(), streams_.end(), goes), streams_.end());
}

const std::shared_ptr<Stream> &Streams::use(const Unit &unit, Direction direction) {
  const bool is_new = find(unit, direction) == nullptr;
  if ((++uses_ % policy::uses_until_stale == 0 || is_new) && one_at_a_time_) drop_unused(is_new);
  const auto *known = find(unit, direction);
  const std::shared_ptr<Stream> &stream = known != nullptr ? *known : add(unit, direction);
  stream->last_use = uses_;
  return stream;
}

std::size_t Streams::bytes() const {
  std::size_t total = 0;
  for (const auto &stream : streams_) {
    for (const InFlightSlot &slot : stream->slots) {
      for (const auto &channel : slot.channels) total += channel ? channel->bytes() : 0;
    }
  }
  return total;
}

}  // namespace nap
