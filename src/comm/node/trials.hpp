// What has been learnt by timing on one communicator, so that a second object with the same traffic is not timed again.
#pragma once

#include <array>
#include <cstdint>

namespace nap {

/// Mean seconds per exchange for each strategy; zero for one that was not timed.
using Timings = std::array<double, 3>;

/// It holds the last few, and all ranks keep the same ones.
class PastTrials {
 public:
  void remember(std::uint64_t fingerprint, const Timings &timings) {
    trials_[count_++ % trials_.size()] = {fingerprint, timings};
  }

  /// Null if there was no such trial.
  const Timings *find(std::uint64_t fingerprint) const {
    for (std::size_t i = 0; i < count_ && i < trials_.size(); ++i) {
      if (trials_[i].fingerprint == fingerprint) return &trials_[i].timings;
    }
    return nullptr;
  }

 private:
  struct Trial {
    std::uint64_t fingerprint;
    Timings timings;
  };

  std::array<Trial, 64> trials_{};
  std::size_t count_ = 0;
};

}  // namespace nap
