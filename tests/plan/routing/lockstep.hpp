// Plays the planner's rounds for all ranks in one process.
#pragma once

#include <gtest/gtest.h>

#include <list>

#include "plan/routing/planner.hpp"
#include "support/patterns.hpp"

namespace nap::test {

/// `messages`, if given, counts those that each rank writes.
inline std::vector<Plan> plan_all(const Layout &layout, const Edges &pattern, const PlanOptions &options,
                                  std::vector<int> *messages = nullptr) {
  std::list<Planner> planners;
  std::vector<std::vector<Round>> rounds;
  rounds.reserve(layout.ranks());
  for (int rank = 0; rank < layout.ranks(); ++rank) {
    rounds.push_back(planners.emplace_back(layout, rank, pattern.ghosts[rank], options).rounds());
  }
  for (std::size_t round = 0; round < rounds[0].size(); ++round) {
    std::vector<Mailbox> inboxes(layout.ranks());
    for (int rank = 0; rank < layout.ranks(); ++rank) {
      for (auto &[to, message] : rounds[rank][round].write()) {
        if (rounds[rank][round].scope == Scope::node) {
          EXPECT_EQ(layout.node_of(to), layout.node_of(rank));
        }
        if (messages != nullptr) ++(*messages)[rank];
        inboxes[to][rank] = std::move(message);
      }
    }
    for (int rank = 0; rank < layout.ranks(); ++rank) rounds[rank][round].read(inboxes[rank]);
  }
  std::vector<Plan> plans;
  plans.reserve(planners.size());
  for (Planner &planner : planners) plans.push_back(planner.take());
  return plans;
}

/// Uneven nodes, with ranks in any order for half of the seeds, and with uneven domains for half.
inline Layout random_layout(std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::vector<int> labels(1 + below(random, 16));
  const int nodes = 1 + below(random, 5);
  for (int &label : labels) label = below(random, nodes);
  if (seed % 2 == 0) std::sort(labels.begin(), labels.end());
  const auto leaders = [&] {
    std::vector<int> first(labels.size());
    std::transform(labels.begin(), labels.end(), first.begin(), [&](int label) {
      return static_cast<int>(std::find(labels.begin(), labels.end(), label) - labels.begin());
    });
    return first;
  };
  Layout layout(leaders());
  for (int &label : labels) label = 3 * label + below(random, 3);
  if (seed % 4 >= 2) layout.set_domains(leaders());
  return layout;
}

}  // namespace nap::test
