#pragma once

#include <mpi.h>

#include <array>

#include "comm/policy/experience.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// Times strategies in turn on the application's own exchanges. Whose turn it is depends on counts alone, so all ranks
/// agree on it without a message.
class Tuner {
 public:
  /// `takes_part` is by strategy.
  explicit Tuner(const std::array<bool, 3> &takes_part);

  /// The strategy for the next exchange. Call only until `finished()`.
  Strategy next() const { return candidates_[batch() % candidate_count_]; }

  /// Counts the next exchange as begun. Returns where to add its duration, or null if it only warms up.
  double *count_exchange();

  int uses_left() const { return rounds * candidate_count_ * batch_length - exchanges_; }
  bool finished() const { return batch() == rounds * candidate_count_; }

  /// Collective. The median over the rounds of the mean over the ranks.
  Timings timings(MPI_Comm comm);

 private:
  static constexpr int rounds = policy::rounds_of_trial;
  static constexpr int warm_up = 1;
  static constexpr int batch_length = policy::uses_in_batch;

  int batch() const { return exchanges_ / batch_length; }

  std::array<Strategy, 3> candidates_{};
  int candidate_count_ = 0;
  int exchanges_ = 0;
  std::array<std::array<double, rounds>, 3> seconds_{};
};

}  // namespace nap
