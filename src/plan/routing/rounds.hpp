// To build a plan, the ranks exchange index lists in several rounds. MPI carries the rounds, or in tests a plain loop.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <vector>

#include "plan/routing/keys.hpp"

namespace nap {

using PlanMessage = std::vector<std::int64_t>;

/// At most one message for, or from, each rank.
using Mailbox = std::map<int, PlanMessage>;

/// Whom the messages of a round may be addressed to.
enum class Scope { node, everyone };

/// All ranks write, the messages are delivered, and all ranks read. Every rank has the same list of rounds.
struct Round {
  Scope scope;
  std::function<Mailbox()> write;
  std::function<void(const Mailbox &)> read;
};

/// Appends the keys of a range of ghosts, after their number.
template <class Iterator>
void write_keys(PlanMessage &message, Iterator first, Iterator last) {
  message.push_back(last - first);
  for (; first != last; ++first) message.push_back(key_of(*first));
}

/// Reads a message from its start.
class MessageReader {
 public:
  explicit MessageReader(const PlanMessage &message) : next_(message.data()), end_(message.data() + message.size()) {}

  bool more() const { return next_ != end_; }
  std::int64_t word() { return *next_++; }
  int number() { return static_cast<int>(word()); }

  /// A list that follows its length.
  KeyRange list() {
    const std::int64_t count = word();
    next_ += count;
    return {next_ - count, next_};
  }

 private:
  const std::int64_t *next_;
  const std::int64_t *end_;
};

}  // namespace nap
