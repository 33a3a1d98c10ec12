#pragma once

#include <array>

#include "comm/policy/state.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

class Reducer;

/// Times strategies in turn on the application's own exchanges. Whose turn it is depends on counts alone, so all ranks
/// agree on it without a message.
class Tuner {
 public:
  /// `takes_part` is by strategy.
  Tuner(const std::array<bool, 3> &takes_part, const policy::Patience &patience);

  /// The strategy for the next exchange. Call only until `finished()`.
  Strategy next() const { return candidates_[turn() % candidate_count_]; }

  /// Collective. Counts the next exchange as begun. Returns where to add its duration, or null if it only warms up.
  double *count_exchange(Reducer &reducer);

  int uses_left() const { return rounds_ * candidate_count_ * uses_in_turn - exchanges_; }
  bool finished() const { return uses_left() == 0; }

  /// Collective. The median over the rounds of the slowest rank's time.
  Timings timings(Reducer &reducer) const;

 private:
  static constexpr int uses_in_turn = 2;

  int turn() const { return exchanges_ / uses_in_turn; }

  int rounds_;
  std::array<Strategy, 3> candidates_{};
  int candidate_count_ = 0;
  int exchanges_ = 0;
  std::array<std::array<double, policy::Patience::most_rounds>, 3> seconds_{};
};

}  // namespace nap
