#include "comm/exchange/channel_maker.hpp"

#include <utility>

#include "comm/collective/reducer.hpp"

namespace nap {

std::unique_ptr<Channel> ChannelMaker::open(const Stream &stream, Strategy strategy, Transport transport) const {
  const int first_tag = stream.first_tag + (strategy == Strategy::direct ? 0 : Channel::tag_count);
  return Channel::open(topology_, *plans_.find(strategy),
                       {stream.unit, stream.direction, first_tag, transport, options_.order});
}

void ChannelMaker::open_alone(const Stream &stream, InFlightSlot &slot, Strategy strategy) {
  std::unique_ptr<Channel> &channel = slot.channels[number_of(strategy)];
  if (channel) return;
  if (strategy == Strategy::direct) plans_.direct();
  channel = open(stream, strategy, Transport::messages);
}

void ChannelMaker::open_together(const Stream &stream, InFlightSlot &slot, Strategy strategy) {
  std::unique_ptr<Channel> &channel = slot.channels[number_of(strategy)];
  plans_.agreed(strategy);
  if (!plans_.fits(stream.unit, strategy)) throw SharedFailure(Fault::too_large);
  try {
    if (wants_shared_memory()) channel = open(stream, strategy, Transport::shared);
  } catch (const SharedFailure &failure) {
    report_.fallback = failure.fault();
  }
  Faults faults;
  faults.attempt([&] { open_alone(stream, slot, strategy); });
  try {
    topology_->reducer().agree(faults);
  } catch (const SharedFailure &) {
    channel.reset();
    throw;
  }
  slot.is_upgraded[number_of(strategy)] = true;
}

void ChannelMaker::upgrade(const Stream &stream, InFlightSlot &slot, Strategy strategy) {
  std::unique_ptr<Channel> &channel = slot.channels[number_of(strategy)];
  const Layout &layout = topology_->layout();
  if (std::exchange(slot.is_upgraded[number_of(strategy)], true)) return;
  if (options_.transport == Transport::messages || layout.nodes() == layout.ranks()) return;
  const bool had_channel = channel != nullptr;
  try {
    // A node changes its transport by itself, but all ranks must leave the caller's messages together.
    if (!had_channel) open_together(stream, slot, strategy);
    else if (wants_shared_memory()) channel = open(stream, strategy, Transport::shared);
  } catch (const SharedFailure &failure) {
    (had_channel ? report_.fallback : report_.failure) = failure.fault();
  }
  slot.running = nullptr;
}

}  // namespace nap
