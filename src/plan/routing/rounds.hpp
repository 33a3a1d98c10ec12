// Planning is a conversation among ranks. It is written as rounds of letters, so that MPI or a loop can carry it.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <vector>

#include "plan/routing/keys.hpp"

namespace nap {

using Letter = std::vector<std::int64_t>;

/// At most one letter for, or from, each rank.
using Mail = std::map<int, Letter>;

/// Whom the letters of a round may be addressed to.
enum class Scope { node, everyone };

/// All ranks write, the letters are delivered, and all ranks read. Every rank has the same list of rounds.
struct Round {
  Scope scope;
  std::function<Mail()> write;
  std::function<void(const Mail &)> read;
};

/// Appends the keys of a range of ghosts, after their number.
template <class Iterator>
void write_keys(Letter &letter, Iterator first, Iterator last) {
  letter.push_back(last - first);
  for (; first != last; ++first) letter.push_back(key_of(*first));
}

/// Reads a letter from its start.
class LetterReader {
 public:
  explicit LetterReader(const Letter &letter) : next_(letter.data()), end_(letter.data() + letter.size()) {}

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
