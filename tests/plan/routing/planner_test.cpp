#include <set>

#include "plan/routing/lockstep.hpp"
#include "plan/routing/traffic.hpp"

namespace nap::test {
namespace {

using Sets = std::map<std::pair<int, int>, std::set<int>>;

/// The paper's Example 2.1: six ranks, two a node, one row each.
Edges papers_example() {
  const std::vector<std::vector<int>> needs{{1, 3, 5}, {4}, {3}, {0, 1, 2}, {0, 2}, {0}};
  Edges pattern{std::vector<Index>(6, 1), std::vector<std::vector<Ghost>>(6)};
  for (int rank = 0; rank < 6; ++rank) {
    for (const int owner : needs[rank])
      pattern.ghosts[rank].push_back({owner, 0, static_cast<Index>(pattern.ghosts[rank].size())});
  }
  return pattern;
}

TEST(PapersExample, DirectGivesTablesPAndD) {
  const std::vector<Plan> plans = plan_all(Layout::uniform(6, 2), papers_example(), {Strategy::direct});
  const std::vector<std::set<int>> table_p{{3, 4, 5}, {0, 3}, {3, 4}, {0, 2}, {1}, {0}};
  for (int rank = 0; rank < 6; ++rank) {
    std::set<int> destinations;
    // Table D: each destination gets the rank's one column.
    for (const Link &link : plans[rank].on_node_out) {
      destinations.insert(link.peer);
      EXPECT_EQ(link.indices, std::vector<Index>{0});
    }
    for (const Contribution &part : plans[rank].gather_out) {
      destinations.insert(part.receiver);
      EXPECT_EQ(part.sender, rank);
      EXPECT_EQ(part.indices, std::vector<Index>{0});
    }
    EXPECT_EQ(destinations, table_p[rank]);
  }
}

TEST(PapersExample, ThreeStepGivesTablesNAndE) {
  const std::vector<Plan> plans = plan_all(Layout::uniform(6, 2), papers_example(), {Strategy::three_step, 0});
  std::vector<std::set<int>> table_n(3);
  Sets table_e;
  Sets messages;
  for (int rank = 0; rank < 6; ++rank) {
    for (const Stretch &send : plans[rank].sends) table_n[rank / 2].insert(send.peer / 2);
    for (const Contribution &part : plans[rank].gather_out) {
      EXPECT_TRUE((table_e[{rank / 2, part.receiver / 2}].insert(rank).second));
      messages[{part.sender, part.receiver}].insert(rank);
    }
  }
  EXPECT_EQ(table_n, (std::vector<std::set<int>>{{1, 2}, {0, 2}, {0}}));
  EXPECT_EQ(table_e, (Sets{{{0, 1}, {0, 1}}, {{0, 2}, {0}}, {{1, 0}, {3}}, {{1, 2}, {2}}, {{2, 0}, {4, 5}}}));
  // Node 0's largest message leaves its first rank and reaches node 1's last; node 2 divides its only one.
  EXPECT_EQ(messages,
            (Sets{{{0, 3}, {0, 1}}, {{1, 5}, {0}}, {{2, 1}, {3}}, {{3, 4}, {2}}, {{4, 0}, {4}}, {{5, 1}, {5}}}));
}

template <class Item>
const Item &with_peer(const std::vector<Item> &items, int peer) {
  const auto found = std::find_if(items.begin(), items.end(), [&](const Item &item) { return item.peer == peer; });
  if (found == items.end()) throw std::runtime_error("the two ends of a link disagree");
  return *found;
}

/// The reference executor: follows the plans with keys for values, and counts every write.
class Delivery {
 public:
  Delivery(const std::vector<Plan> &plans, const Edges &pattern)
      : plans_(plans), sent_(plans.size()), received_(plans.size()), ghosts_(plans.size()) {
    for (int rank = 0; rank < ranks(); ++rank) {
      sent_[rank].assign(plans[rank].send_size, -1);
      received_[rank].assign(plans[rank].receive_size, -1);
      ghosts_[rank].assign(pattern.ghosts[rank].size(), -1);
    }
    for (int rank = 0; rank < ranks(); ++rank) gather(rank);
    for (int rank = 0; rank < ranks(); ++rank) send_across(rank);
    for (int rank = 0; rank < ranks(); ++rank) redistribute(rank);
  }

  const Keys &ghosts(int rank) const { return ghosts_[rank]; }
  const Keys &received(int rank) const { return received_[rank]; }

 private:
  int ranks() const { return static_cast<int>(plans_.size()); }

  static void write_once(Keys &array, std::size_t at, Key key) { EXPECT_EQ(std::exchange(array.at(at), key), -1); }

  void gather(int rank) {
    for (const Link &link : plans_[rank].on_node_out) {
      const Link &other_end = with_peer(plans_[link.peer].on_node_in, rank);
      EXPECT_EQ(link.offset, plans_[rank].relays() ? other_end.offset : 0);
      for (std::size_t i = 0; i < link.indices.size(); ++i) {
        write_once(ghosts_[link.peer], other_end.indices.at(i), make_key(rank, link.indices[i]));
      }
    }
    for (const Contribution &part : plans_[rank].gather_out) {
      for (std::size_t i = 0; i < part.indices.size(); ++i)
        write_once(sent_[part.sender], part.offset + i, make_key(rank, part.indices[i]));
    }
  }

  void send_across(int rank) {
    for (const Stretch &send : plans_[rank].sends) {
      const Stretch &receive = with_peer(plans_[send.peer].receives, rank);
      EXPECT_EQ(send.count, receive.count);
      for (Index i = 0; i < send.count; ++i)
        write_once(received_[send.peer], receive.offset + i, sent_[rank].at(send.offset + i));
    }
  }

  void redistribute(int rank) {
    for (std::size_t k = 0; k < plans_[rank].redistribute_in.size(); ++k) {
      const Link &link = plans_[rank].redistribute_in[k];
      const std::vector<Index> &positions = plans_[rank].redistribute_positions.at(k);
      EXPECT_EQ(positions, with_peer(plans_[link.peer].redistribute_out, rank).indices);
      for (std::size_t i = 0; i < positions.size(); ++i)
        write_once(ghosts_[rank], link.indices.at(i), received_[link.peer].at(positions[i]));
    }
  }

  const std::vector<Plan> &plans_;
  std::vector<Keys> sent_, received_, ghosts_;
};

TEST(Planner, DeliversEveryGhostExactlyOnce) {
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    const Layout layout = random_layout(seed);
    const Edges pattern = random_pattern(layout.ranks(), seed);
    for (const Strategy strategy : all_strategies) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", " << name_of(strategy));
      const std::vector<Plan> plans = plan_all(layout, pattern, {strategy, static_cast<std::int64_t>(seed % 3 * 10)});
      const Delivery delivery(plans, pattern);
      std::set<std::pair<int, Key>> crossings;
      for (int rank = 0; rank < layout.ranks(); ++rank) {
        for (const Ghost &ghost : pattern.ghosts[rank]) ASSERT_EQ(delivery.ghosts(rank)[ghost.place], key_of(ghost));
        for (const Key key : delivery.received(rank)) {
          ASSERT_NE(layout.node_of(owner_of(key)), layout.node_of(rank));
          ASSERT_TRUE(crossings.emplace(layout.node_of(rank), key).second || strategy == Strategy::direct);
        }
      }
    }
  }
}

TEST(Planner, CopiesEachValueOnceIntoEachOtherDomainThatReadsIt) {
  std::size_t blocks = 0;
  for (std::uint64_t seed = 2; seed < 400; seed += 4) {
    const Layout layout = random_layout(seed);
    const Edges pattern = random_pattern(layout.ranks(), seed);
    const std::vector<Plan> plans = plan_all(layout, pattern, {Strategy::three_step});
    const Delivery delivery(plans, pattern);
    std::map<std::pair<int, Index>, Key> inboxes;
    std::set<std::pair<int, Key>> crossings;
    for (int rank = 0; rank < layout.ranks(); ++rank) {
      for (const Origin origin : {owned_values, received_values}) {
        for (const DomainBlock &block : plans[rank].blocks_out[origin]) {
          ++blocks;
          ASSERT_EQ(layout.domain_of(block.host), layout.domain_of(block.readers.back()));
          for (Index i = 0; i < static_cast<Index>(block.indices.size()); ++i) {
            const Key key =
                origin == owned_values ? make_key(rank, block.indices[i]) : delivery.received(rank)[block.indices[i]];
            ASSERT_TRUE(crossings.emplace(layout.domain_of(block.host), key).second) << seed;
            ASSERT_TRUE(inboxes.insert({{block.host, block.offset + i}, key}).second) << seed;
          }
        }
      }
    }
    for (int rank = 0; rank < layout.ranks(); ++rank) {
      for (const Origin origin : {owned_values, received_values}) {
        for (const Link &link : origin == owned_values ? plans[rank].on_node_in : plans[rank].redistribute_in) {
          if (layout.domain_of(link.peer) == layout.domain_of(rank)) continue;
          const PlaceInBlock &place = with_peer(plans[rank].blocks_in[origin], link.peer);
          for (std::size_t i = 0; i < link.indices.size(); ++i)
            ASSERT_EQ(inboxes.at({place.host, place.positions.at(i)}), delivery.ghosts(rank)[link.indices[i]]) << seed;
        }
      }
    }
  }
  EXPECT_GT(blocks, 500U);
}

std::int64_t network_messages(const Layout &layout, const Edges &pattern, const PlanOptions &options) {
  std::int64_t count = 0;
  int rank = 0;
  for (const Plan &plan : plan_all(layout, pattern, options)) count += sent_by(plan, rank++).network.messages;
  return count;
}

TEST(Planner, SendsOneMessageForEachPairThatTheStrategyNames) {
  const Layout layout = Layout::uniform(16, 4);
  const Edges pattern = full_pattern(16, 10);
  EXPECT_EQ(network_messages(layout, pattern, {Strategy::direct}), 16 * 12);
  EXPECT_EQ(network_messages(layout, pattern, {Strategy::two_step}), 16 * 3);
  EXPECT_EQ(network_messages(layout, pattern, {Strategy::three_step, 21}), 4 * 3);
  EXPECT_EQ(network_messages(Layout::uniform(16, 4, 2), pattern, {Strategy::three_step, 21}), 4 * 3);
}

TEST(Planner, DividesAmongIdleRanksDownToTheSmallestPiece) {
  const Layout layout = Layout::uniform(16, 8);
  const Edges pattern = full_pattern(16, 10);
  EXPECT_EQ(network_messages(layout, pattern, {Strategy::three_step, 0}), 2 * 8);
  EXPECT_EQ(network_messages(layout, pattern, {Strategy::three_step, 20}), 2 * 4);
  EXPECT_EQ(network_messages(layout, pattern, {Strategy::three_step, 41}), 2 * 1);
}

TEST(Planner, AssignsSendsFromTheFirstRankAndReceivesFromTheLast) {
  const Layout layout = Layout::uniform(10, 2);
  std::map<int, int> sender_to;
  for (const Piece &piece : assign_senders(layout, 1, {{0, 5}, {2, 9}, {3, 7}}, 0))
    sender_to[piece.to_node] = piece.sender;
  EXPECT_EQ(sender_to, (std::map<int, int>{{2, 2}, {3, 3}, {0, 2}}));
  std::map<int, int> receiver_from;
  for (const Piece &piece : assign_receivers(layout, 1, {{0, 1, 0, 5}, {2, 1, 0, 9}, {3, 1, 0, 7}}))
    receiver_from[piece.from_node] = piece.receiver;
  EXPECT_EQ(receiver_from, (std::map<int, int>{{2, 3}, {3, 2}, {0, 3}}));
}

TEST(Planner, RefusesToPassTheLargestCount) {
  const Layout layout = Layout::uniform(4, 2);
  EXPECT_NO_THROW(plan_all(layout, full_pattern(4, 10), {Strategy::three_step, 100, 30}));
  EXPECT_THROW(plan_all(layout, full_pattern(4, 10), {Strategy::three_step, 100, 29}), std::length_error);
}

}  // namespace
}  // namespace nap::test
