// What messages and shared memory cost on the simulated cluster. docs/user/tools.md gives the model.
#pragma once

#include <cstddef>
#include <functional>

#include "tools/simulate/cluster/scheduler.hpp"

namespace nap::simulated {

struct Envelope {
  int context, source, tag;

  bool operator==(const Envelope &other) const {
    return context == other.context && source == other.source && tag == other.tag;
  }
};

struct Receive {
  Envelope envelope;
  void *data;
  /// The room, and once it is done the length of the message.
  std::size_t bytes;
  bool is_done = false;
};

/// Runs `program` on every rank, and then drops what it has attached to the communicators.
void run_cluster(const SimulatedRun &run, const std::function<void()> &program);

/// `rank` is that in the world. It never waits for the receiver.
void send(int rank, const Envelope &envelope, const void *data, std::size_t bytes);
/// It must stay where it is until it is done.
void post(Receive &receive);
/// Completes the messages that have arrived.
void progress();
/// The same, and then sleeps until a message arrives, or a flag changes that this rank has read.
void idle();

/// Of this rank, so far.
std::int64_t network_messages();

}  // namespace nap::simulated
