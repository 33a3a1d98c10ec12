// To build a plan, the ranks exchange index lists in several rounds. Shared memory and MPI carry them, or in tests a
// loop.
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

/// What each rank of a node has posted for all of them to read, by position. Somebody else stores it.
using Posts = std::vector<KeyRange>;

/// The ranks of a node write to each other, the messages are delivered, and all read. All have the same list of rounds.
struct Round {
  std::function<Mailbox()> write;
  std::function<void(const Mailbox &)> read;
};

/// Appends the keys of a range of ghosts, after their number.
template <class Iterator>
void write_keys(PlanMessage &message, Iterator first, Iterator last) {
  message.push_back(last - first);
  for (; first != last; ++first) message.push_back(key_of(*first));
}

/// Appends a list after its length.
inline void write_list(PlanMessage &message, const Keys &list) {
  message.push_back(static_cast<std::int64_t>(list.size()));
  message.insert(message.end(), list.begin(), list.end());
}

/// Reads a message from its start.
class MessageReader {
 public:
  explicit MessageReader(KeyRange words) : next_(words.first), end_(words.last) {}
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
