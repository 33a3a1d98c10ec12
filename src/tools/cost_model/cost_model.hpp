// The time of one exchange, from a census of its messages.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "plan/routing/traffic.hpp"
#include "tools/cost_model/census.hpp"
#include "tools/cost_model/machine.hpp"

namespace nap {

/// What is assumed about an exchange. The defaults are the paper's algorithm, with the least queue search.
struct Conditions {
  bool shared_memory = false;
  /// Whether messages arrive in the reverse of the order in which their receives were posted.
  bool reversed = false;
};

/// Sums a census into each rank's traffic and each strategy's time.
class CostModel : public MessageCounter {
 public:
  CostModel(const Layout &layout, const Machine &machine, std::int64_t value_bytes);

  void count(Strategy strategy, Step step, int from, int to, std::int64_t values) override;
  void count_crossings(Strategy strategy, std::int64_t values) override { crossings_[number_of(strategy)] += values; }

  Traffic sent_by(Strategy strategy, int rank) const;
  /// The values that all ranks pass between domains.
  std::int64_t crossings(Strategy strategy) const { return crossings_[number_of(strategy)]; }

  /// The steps follow each other, and each lasts as long as its busiest rank takes to send or to receive.
  double seconds(Strategy strategy, Conditions conditions = {}) const;

 private:
  using ByProtocol = std::array<Load, protocol_count>;
  /// By rank.
  struct StepLoads {
    std::vector<ByProtocol> sent, received;
  };

  double busiest(const std::vector<ByProtocol> &loads, bool network) const;
  static Load largest(const std::vector<ByProtocol> &loads);

  const Layout &layout_;
  Machine machine_;
  std::int64_t value_bytes_;
  std::array<std::array<StepLoads, 4>, 3> loads_;  ///< by strategy and step
  std::array<std::int64_t, 3> crossings_{};
  /// The nodes fill a cube in order. By rank, its node's place in that.
  std::vector<std::array<std::int16_t, 3>> places_;
  /// By strategy, the sum over all network messages of their values times the links that they cross.
  std::array<std::int64_t, 3> value_hops_{};
};

}  // namespace nap
