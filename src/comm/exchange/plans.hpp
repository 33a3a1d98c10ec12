#pragma once

#include <array>
#include <memory>
#include <optional>

#include "comm/exchange/options.hpp"
#include "comm/exchange/planning.hpp"
#include "plan/routing/traffic.hpp"

namespace nap {

/// The plans of one pattern, by strategy. Each is made when it is first needed.
class Plans {
 public:
  /// All three must outlive this.
  Plans(Topology &topology, Pattern &pattern, const ExchangeOptions &options)
      : topology_(topology), pattern_(pattern), options_(options) {}

  /// Planning posts lists on the node, which serve every strategy. They are dropped when this ends.
  struct Scope {
    ~Scope() { plans.planning_.reset(); }
    Plans &plans;
  };

  /// Local. May throw std::bad_alloc.
  const Plan &direct();

  // These are collective, need a Scope, and throw SharedFailure.
  const Plan &agreed(Strategy strategy);
  const Survey &survey();
  /// What this rank would send. It keeps no new plan.
  Traffic traffic(Strategy strategy, bool shares_memory);

  /// Null if it has not been made.
  const Plan *find(Strategy strategy) const;
  void drop(Strategy strategy) { plans_[number_of(strategy)].reset(); }

  void set_longest_direct_list(std::int64_t values) { longest_lists_[number_of(Strategy::direct)] = values; }
  /// Whether MPI can count the longest message of any rank.
  bool fits(const Unit &unit, Strategy strategy) const;

  std::size_t bytes() const;

 private:
  Planning &planning();

  Topology &topology_;
  Pattern &pattern_;
  const ExchangeOptions &options_;
  std::optional<Planning> planning_;
  std::optional<Survey> survey_;
  std::array<std::optional<Plan>, 3> plans_;
  /// For each plan, the longest list of any rank.
  std::array<std::int64_t, 3> longest_lists_{};
};

}  // namespace nap
