#pragma once

#include <mpi.h>

#include <array>

#include "comm/node/trials.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// Times strategies in turn on the application's own exchanges. Whose turn it is depends on counts alone, so all ranks
/// agree on it without a message.
class Tuner {
 public:
  /// `direct` always takes part.
  Tuner(bool two_step, bool three_step);

  /// The strategy for the next exchange. Call only until `finished()`.
  Strategy next() const { return candidates_[batch() % candidate_count_]; }

  /// Counts the next exchange as begun. Returns where to add its duration, or null if it only warms up.
  double *count_exchange();

  /// The number of exchanges that the trial takes.
  int length() const { return rounds * candidate_count_ * batch_length; }
  bool finished() const { return batch() == rounds * candidate_count_; }

  /// Collective. The median over the rounds of the mean over the ranks.
  Timings timings(MPI_Comm comm);

  /// The fastest, except that a longer route must be clearly faster than `direct`.
  static Strategy winner(const Timings &timings);

 private:
  static constexpr int rounds = 5;
  static constexpr int warm_up = 1;
  static constexpr int batch_length = 5;

  int batch() const { return exchanges_ / batch_length; }

  std::array<Strategy, 3> candidates_{Strategy::direct};
  int candidate_count_ = 1;
  int exchanges_ = 0;
  std::array<std::array<double, rounds>, 3> seconds_{};
};

}  // namespace nap
