#pragma once

#include <functional>

#include "tools/common/table.hpp"

namespace nap {

/// Counts point-to-point messages between MPI's nodes, whoever sends them, through MPI's profiling interface.
/// Persistent requests are counted only if they are made while it lives. All functions are collective.
class MessageCounter {
 public:
  MessageCounter();
  MessageCounter(const MessageCounter &) = delete;
  MessageCounter &operator=(const MessageCounter &) = delete;
  ~MessageCounter();

  /// Adds what all ranks send during the operation.
  static void record(Record &record, const std::function<void()> &operation);
};

}  // namespace nap
