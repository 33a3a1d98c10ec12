#pragma once

#include <mpi.h>

#include <array>

#include "comm/policy/state.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// Times strategies in turn on the application's own exchanges. Whose turn it is depends on counts alone, so all ranks
/// agree on it without a message.
class Tuner {
 public:
  /// `takes_part` is by strategy.
  Tuner(const std::array<bool, 3> &takes_part, const policy::Patience &patience);

  /// The strategy for the next exchange. Call only until `finished()`.
  Strategy next() const { return candidates_[batch() % candidate_count_]; }

  /// Counts the next exchange as begun. Returns where to add its duration, or null if it only warms up.
  double *count_exchange();

  int uses_left() const { return rounds_ * candidate_count_ * batch_length_ - exchanges_; }
  bool finished() const { return batch() == rounds_ * candidate_count_; }

  /// Collective. The median over the rounds of the mean over the ranks.
  Timings timings(MPI_Comm comm);

 private:
  static constexpr int warm_up = 1;

  int batch() const { return exchanges_ / batch_length_; }

  int rounds_, batch_length_;
  std::array<Strategy, 3> candidates_{};
  int candidate_count_ = 0;
  int exchanges_ = 0;
  std::array<std::array<double, policy::Patience::most_rounds>, 3> seconds_{};
};

}  // namespace nap
