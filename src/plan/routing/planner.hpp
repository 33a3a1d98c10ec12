#pragma once

#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "plan/routing/layout.hpp"
#include "plan/routing/plan.hpp"
#include "plan/routing/relay_chooser.hpp"
#include "plan/routing/rounds.hpp"

namespace nap {

/// One rank's side of planning. It writes only to ranks of its own node and of the nodes that its node exchanges with.
///
/// A round throws std::length_error if the plan would pass `PlanOptions::max_count`.
class Planner {
 public:
  /// `ghosts` may be in any order, but names no value and no slot twice, and none that `rank` owns.
  Planner(const Layout &layout, int rank, const std::vector<Ghost> &ghosts, const PlanOptions &options);
  Planner(const Planner &) = delete;
  Planner &operator=(const Planner &) = delete;

  /// The number and scopes of the rounds depend on the layout and strategy alone. They refer to this object.
  std::vector<Round> rounds();

  /// The result, once all rounds have been played.
  Plan take() { return std::move(plan_); }

 private:
  Mailbox request_values();
  void read_requests(const Mailbox &mail);
  Mailbox order_messages();
  void read_orders(const Mailbox &mail);
  void read_contributions(const Mailbox &mail);

  /// Reserves `count` more values in an area of `size`, and returns their offset.
  Index extend(Index &size, std::int64_t count) const;

  const Layout &layout_;
  int rank_;
  PlanOptions options_;
  std::vector<Ghost> on_node_;
  std::vector<RoutedGhost> off_node_;
  std::optional<RelayChooser> chooser_;
  std::map<int, Keys> incoming_;  ///< by sender
  Mailbox contributions_;         ///< by owner
  Plan plan_;
};

}  // namespace nap
