#include "comm/collective/collectives.hpp"

#include <sys/resource.h>

#include <numeric>
#include <tuple>

#include "comm/exchange/trial.hpp"
#include "support/failing_new.hpp"

namespace nap::test {
namespace {

/// Those of a new topology, after the calls that are left to MPI.
Collectives *opened(int most_nodes_that_all_write = policy::most_nodes_that_all_write) {
  Collectives &collectives = world()->collectives();
  for (int call = 0; call < policy::collective_calls_before_sharing; ++call)
    EXPECT_EQ(collectives.for_next_call(), nullptr);
  return collectives.for_next_call(most_nodes_that_all_write);
}

/// The parameter is the most nodes on which a handshake has a message for every pair.
class CollectiveCalls : public testing::TestWithParam<int> {
 protected:
  void SetUp() override {
    new_world();
    ours_ = opened(GetParam());
    ASSERT_EQ(ours_ != nullptr, layout().has_relays());
    if (ours_ == nullptr) GTEST_SKIP() << "needs relays";
  }

  static const Layout &layout() { return world()->layout(); }

  const int rank_ = rank_in(MPI_COMM_WORLD);
  Collectives *ours_ = nullptr;
};
INSTANTIATE_TEST_SUITE_P(AllWriteOrNot, CollectiveCalls, testing::Values(policy::most_nodes_that_all_write, 0));

TEST_P(CollectiveCalls, GatherAsMpiDoesWithEqualAndUnequalShares) {
  for (int turn = 0; turn < 6; ++turn) {
    std::vector<int> counts(ranks()), starts(ranks()), mine((rank_ + turn) % 3, 100 * rank_ + turn);
    // In reverse order, with gaps.
    for (int rank = 0; rank < ranks(); ++rank) {
      counts[rank] = (rank + turn) % 3;
      starts[rank] = 4 * (ranks() - 1 - rank);
    }
    std::vector<int> found(std::size_t{4} * ranks(), -1), expected = found;
    MPI_Allgatherv(mine.data(), counts[rank_], MPI_INT, expected.data(), counts.data(), starts.data(), MPI_INT,
                   MPI_COMM_WORLD);
    ASSERT_TRUE(ours_->try_allgather(mine.data(), found.data(), {sizeof(int), counts.data(), starts.data()}));
    ASSERT_EQ(found, expected);

    std::iota(found.begin(), found.end(), 1000 * rank_ + turn);
    expected = found;
    MPI_Allgather(MPI_IN_PLACE, 0, MPI_INT, expected.data(), 4, MPI_INT, MPI_COMM_WORLD);
    ASSERT_TRUE(ours_->try_allgather(&found[std::size_t{4} * rank_], found.data(), {4 * sizeof(int)}));
    ASSERT_EQ(found, expected);
  }
}

TEST_P(CollectiveCalls, BroadcastFromEveryRootAndScan) {
  for (int root = 0; root < ranks(); ++root) {
    std::array<int, 2> data{rank_, 7 * rank_};
    ASSERT_TRUE(ours_->try_broadcast(data.data(), sizeof data, root));
    ASSERT_EQ(data, (std::array{root, 7 * root}));
    std::int64_t sums[] = {rank_ + 1, root};
    ASSERT_EQ(ours_->try_exclusive_sums(sums, 2), layout().consecutive());
    if (!layout().consecutive()) continue;
    ASSERT_EQ(sums[0], rank_ * (rank_ + 1) / 2);
    ASSERT_EQ(sums[1], rank_ * root);
  }
}

TEST_P(CollectiveCalls, DeclineWhatIsLargeOnAllRanks) {
  std::vector<std::byte> data(2 * policy::bytes_of_outbox * ranks());
  std::vector<int> counts(ranks(), 1), starts(ranks());
  std::iota(starts.begin(), starts.end(), 0);
  counts.back() = 2 * policy::bytes_of_outbox;
  EXPECT_FALSE(ours_->try_allgather(data.data(), data.data(), {1, counts.data(), starts.data()}));
  EXPECT_FALSE(ours_->try_broadcast(data.data(), data.size(), 0));
}

/// Whether, and with how many words, one rank writes to another. In turn 0 nobody does.
int words_of(int from, int to, int turn, int most) {
  const unsigned hash = (from * 31U + to * 17U + turn * 7U) * 2654435761U >> 8;
  return turn == 0 || hash % 3 == 0 ? -1 : static_cast<int>(hash / 3 % most);
}

using Received = std::vector<std::tuple<int, int, std::vector<int>>>;

void write(Mail &mail, int from, int to, int turn, int words) {
  auto *const room = reinterpret_cast<int *>(mail.add_letter(to, turn, words * sizeof(int)));
  ASSERT_NE(room, nullptr);
  std::iota(room, room + words, 1000 * from + to);
}

auto reader_into(Received &received) {
  return [&](const Letter &letter) {
    const auto *const words = reinterpret_cast<const int *>(letter.data());
    received.emplace_back(letter.from, letter.tag, std::vector<int>(words, words + letter.bytes / sizeof(int)));
  };
}

void expect_letter(Received &expected, int from, int to, int turn, int words) {
  std::vector<int> &text = std::get<2>(expected.emplace_back(from, turn, words));
  std::iota(text.begin(), text.end(), 1000 * from + to);
}

TEST_P(CollectiveCalls, AHandshakeTellsEachRankWhoWroteToItWithOneMessageForEachPairOfNodes) {
  Mail &mail = ours_->mail();
  for (int turn = 0; turn < trials(30); ++turn) {
    Received found, expected;
    std::set<int> targets;
    for (int other = 0; other < ranks(); ++other) {
      if (const int words = words_of(rank_, other, turn, 5); words >= 0) write(mail, rank_, other, turn, words);
      if (const int words = words_of(other, rank_, turn, 5); words >= 0)
        expect_letter(expected, other, rank_, turn, words);
      for (int mate = 0; mate < ranks(); ++mate) {
        if (world()->is_on_node(mate) && !world()->is_on_node(other) && words_of(mate, other, turn, 5) >= 0)
          targets.insert(layout().node_of(other));
      }
    }
    const std::int64_t before = mail.messages_sent();
    const Mail::Outcome outcome = mail.handshake(false, reader_into(found));
    std::sort(found.begin(), found.end());
    ASSERT_EQ(found, expected) << "turn " << turn;
    if (turn == 0 || !targets.empty()) {
      ASSERT_EQ(outcome, turn == 0 ? Mail::Outcome::nothing_crossed : Mail::Outcome::delivered);
    }
    const int messages = GetParam() > 0 ? layout().nodes() - 1 : static_cast<int>(targets.size());
    ASSERT_EQ(mail.messages_sent() - before, world()->position() == 0 ? messages : 0);
  }
}

TEST_P(CollectiveCalls, IfOneRankGivesUpAHandshakeAllDoAndTheNextWorks) {
  Mail &mail = ours_->mail();
  for (int quitter = 0; quitter <= ranks(); ++quitter) {
    Received found;
    write(mail, rank_, (rank_ + 1) % ranks(), quitter, 1);
    ASSERT_EQ(mail.handshake(rank_ == quitter, reader_into(found)) == Mail::Outcome::given_up, quitter < ranks());
    if (quitter < ranks()) continue;
    Received expected;
    expect_letter(expected, (rank_ + ranks() - 1) % ranks(), rank_, quitter, 1);
    EXPECT_EQ(found, expected);
  }
}

TEST_P(CollectiveCalls, LettersToKnownReceiversArriveWithoutAnyAllocation) {
  Mail &mail = ours_->mail();
  for (int turn = 0; turn < trials(30); ++turn) {
    std::int64_t found = 0, expected = 0;
    const FailingAllocation failing(1);
    for (int other = 0; other < ranks(); ++other) {
      if (world()->is_on_node(other)) continue;
      const int out = words_of(rank_, other, turn, 200), in = words_of(other, rank_, turn, 200);
      // Some messages are announced, and go directly.
      if (out >= 0) mail.announce_to(other);
      if (out >= 50) write(mail, rank_, other, turn, out);
      if (in >= 0) mail.expect_from(other);
      if (in >= 50) expected += 1000 * other + rank_ + in - 1;
    }
    mail.deliver([&](const Letter &letter) {
      found += reinterpret_cast<const int *>(letter.data())[letter.bytes / sizeof(int) - 1];
    });
    ASSERT_FALSE(FailingAllocation::has_failed());
    ASSERT_EQ(found, expected) << "turn " << turn;
  }
}

TEST_P(CollectiveCalls, FullOutboxesRefuseMoreAndReachOneRankInSeveralPieces) {
  constexpr int words = 1000;
  Mail &mail = ours_->mail();
  for (int target = 0; target < ranks(); ++target) {
    Received found, expected;
    const auto letters = static_cast<int>(policy::bytes_of_outbox / Letter::room_for(words * sizeof(int)));
    for (int tag = 0; tag < letters; ++tag) write(mail, rank_, target, tag, words);
    ASSERT_EQ(mail.add_letter(target, 0, words * sizeof(int)), nullptr);
    for (int from = 0; from < ranks() && rank_ == target; ++from) {
      for (int tag = 0; tag < letters; ++tag) expect_letter(expected, from, rank_, tag, words);
    }
    ASSERT_NE(mail.handshake(false, reader_into(found)), Mail::Outcome::given_up);
    std::stable_sort(found.begin(), found.end(), [](auto &a, auto &b) { return std::get<0>(a) < std::get<0>(b); });
    ASSERT_TRUE(found == expected);
  }
}

TEST(Faults, WithoutSharedMemoryOnOneNodeAllLeaveTheirCollectiveCallsToMpi) {
  if (!new_world()->layout().has_relays()) GTEST_SKIP() << "needs relays";
  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{1000, before.rlim_max};
  if (world()->rank() == 0) setrlimit(RLIMIT_FSIZE, &small);
  EXPECT_EQ(opened(), nullptr);
  setrlimit(RLIMIT_FSIZE, &before);
  EXPECT_EQ(world()->collectives().for_next_call(), nullptr);
  EXPECT_STREQ(world()->collectives().fallback(), "shared memory is full");
  EXPECT_EQ(Segment::mapped_count(), 0U);
}

TEST(Faults, AnyAllocationForTheCollectiveCallsMayFailOnOneRank) {
  if (!world()->layout().has_relays()) GTEST_SKIP() << "needs relays";
  int count = 0;
  for (bool failed = true; failed;) {
    new_world();
    bool is_open = false;
    {
      const FailingAllocation failing(++count * (rank_in(MPI_COMM_WORLD) == 0 ? 1 : 0));
      is_open = opened() != nullptr;
    }
    failed = count_ranks(FailingAllocation::has_failed()) > 0;
    ASSERT_EQ(is_open, !failed) << "allocation " << count;
  }
  EXPECT_GT(count, 3);
}

}  // namespace
}  // namespace nap::test
