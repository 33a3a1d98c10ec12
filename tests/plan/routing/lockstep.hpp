// Plays the planner's rounds for all ranks in one process.
#pragma once

#include <gtest/gtest.h>

#include <deque>

#include "plan/routing/domain_blocks.hpp"
#include "plan/routing/planner.hpp"
#include "support/patterns.hpp"

namespace nap::test {

/// What the ranks of `node` have posted.
inline Posts posts_of(const Layout &layout, int node, const std::vector<PlanMessage> &by_rank) {
  Posts posts;
  for (int position = 0; position < layout.node_size(node); ++position) {
    const PlanMessage &post = by_rank[layout.rank_at(node, position)];
    posts.push_back({post.data(), post.data() + post.size()});
  }
  return posts;
}

inline void add_domain_blocks(const Layout &layout, std::int64_t max_count, std::vector<Plan> &plans) {
  std::vector<std::vector<Round>> rounds(layout.ranks());
  for (int rank = 0; rank < layout.ranks(); ++rank)
    rounds[rank] = domain_block_rounds(layout, rank, max_count, plans[rank]);
  for (std::size_t round = 0; round < domain_block_round_count; ++round) {
    std::vector<Mailbox> inboxes(layout.ranks());
    for (int rank = 0; rank < layout.ranks(); ++rank) {
      for (auto &[to, message] : rounds[rank][round].write()) {
        EXPECT_EQ(layout.node_of(to), layout.node_of(rank));
        inboxes[to][rank] = std::move(message);
      }
    }
    for (int rank = 0; rank < layout.ranks(); ++rank) rounds[rank][round].read(inboxes[rank]);
  }
}

inline std::vector<Plan> plan_all(const Layout &layout, const Edges &pattern, const PlanOptions &options) {
  const int ranks = layout.ranks();
  std::vector<Plan> plans(ranks);
  std::deque<NodeLists> lists;
  std::vector<PlanMessage> first_posts(ranks), last_posts(ranks);
  for (int rank = 0; rank < ranks; ++rank) {
    const Neighbours neighbours = neighbours_in(pattern, rank);
    plans[rank] = direct_plan(layout, rank, neighbours);
    first_posts[rank] = lists.emplace_back(layout, rank, pattern.ghosts[rank], neighbours.readers).take_post();
  }
  if (options.strategy == Strategy::direct) return plans;
  for (NodeLists &own : lists) own.read(posts_of(layout, own.node(), first_posts));

  std::vector<std::vector<Piece>> proposed(layout.nodes()), agreed(layout.nodes());
  for (int node = 0; node < layout.nodes(); ++node) {
    for (const Piece &piece : choose_senders(lists[layout.rank_at(node, 0)], options))
      proposed[piece.to_node].push_back(piece);
  }
  for (int node = 0; node < layout.nodes(); ++node) {
    for (const Piece &piece : choose_receivers(lists[layout.rank_at(node, 0)], options.strategy, proposed[node])) {
      agreed[node].push_back(piece);
      agreed[piece.from_node].push_back(piece);
    }
  }
  std::deque<Planner> planners;
  for (const NodeLists &own : lists)
    last_posts[own.rank()] = planners.emplace_back(own, options, agreed[own.node()]).merge_needs();
  for (int rank = 0; rank < ranks; ++rank)
    plans[rank] = planners[rank].finish(posts_of(layout, layout.node_of(rank), last_posts));
  if (layout.has_domains()) add_domain_blocks(layout, options.max_count, plans);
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
