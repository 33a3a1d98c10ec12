#include "tools/simulate/collective_calls.hpp"

#include <algorithm>
#include <cstring>

#include "comm/collective/collectives.hpp"
#include "comm/collective/reducer.hpp"
#include "tools/common/progress.hpp"
#include "tools/common/words.hpp"
#include "tools/simulate/simulation.hpp"

namespace nap {
namespace {

using Numbers = std::vector<std::int64_t>;

/// As on a coarse level of multigrid: many neighbours, and a few values for each.
constexpr int neighbours_each_way = 12, rank_step = 5, words_in_message = 8;

class CollectiveCalls {
 public:
  explicit CollectiveCalls(Collectives &ours) : ours_(ours) {
    for (int step = -neighbours_each_way; step <= neighbours_each_way; ++step) {
      const int other = ((rank_ + rank_step * step) % ranks_ + ranks_) % ranks_;
      if (other != rank_) neighbours_.push_back(other);
    }
    std::sort(neighbours_.begin(), neighbours_.end());
    neighbours_.erase(std::unique(neighbours_.begin(), neighbours_.end()), neighbours_.end());
  }

  Numbers gather(bool by_node) {
    const std::int64_t mine = rank_;
    Numbers all(ranks_);
    if (by_node) ours_.try_allgather(&mine, all.data(), {sizeof mine});
    else check(MPI_Allgather(&mine, 1, MPI_INT64_T, all.data(), 1, MPI_INT64_T, MPI_COMM_WORLD));
    return all;
  }

  Numbers broadcast(bool by_node) {
    std::int64_t value = rank_ + 1;
    if (by_node) ours_.try_broadcast(&value, sizeof value, 0);
    else check(MPI_Bcast(&value, 1, MPI_INT64_T, 0, MPI_COMM_WORLD));
    return {value};
  }

  /// SimGrid's MPI_Scan sends a message for each pair of ranks, so the peer doubles its distance as real MPIs do.
  Numbers scan(bool by_node) {
    const std::int64_t mine = rank_ + 1;
    std::int64_t sum = mine;
    if (by_node) {
      ours_.try_exclusive_sums(&sum, 1);
      return {sum + mine};
    }
    for (int distance = 1; distance < ranks_; distance *= 2) {
      const int to = rank_ + distance < ranks_ ? rank_ + distance : MPI_PROC_NULL;
      const int from = rank_ >= distance ? rank_ - distance : MPI_PROC_NULL;
      std::int64_t before = 0;
      check(MPI_Sendrecv(&sum, 1, MPI_INT64_T, to, 2, &before, 1, MPI_INT64_T, from, 2, MPI_COMM_WORLD,
                         MPI_STATUS_IGNORE));
      sum += before;
    }
    return {sum};
  }

  /// So does its MPI_Iallreduce. The peer is the blocking call.
  Numbers split_reduction(bool by_node) {
    const std::int64_t mine = rank_;
    std::int64_t sum = mine;
    if (by_node) {
      ours_.topology().reducer().begin(&sum, 1, sum_of<std::int64_t>(MPI_INT64_T));
      ours_.topology().reducer().end();
    } else {
      check(MPI_Allreduce(&mine, &sum, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD));
    }
    return {sum};
  }

  /// MPI's is PETSc's way on up to 1,024 ranks: a sum that counts each rank's senders, and then the messages.
  Numbers handshake(bool by_node) {
    const std::int64_t mine = rank_;
    Numbers senders;
    if (by_node) {
      for (const int other : neighbours_)
        std::memcpy(ours_.mail().add_letter(other, 0, sizeof mine), &mine, sizeof mine);
      ours_.mail().handshake(
          false, [&](const Letter &letter) { std::memcpy(&senders.emplace_back(), letter.data(), sizeof mine); });
    } else {
      std::vector<int> writes_to(ranks_), counts(ranks_);
      for (const int other : neighbours_) writes_to[other] = 1;
      check(MPI_Allreduce(writes_to.data(), counts.data(), ranks_, MPI_INT, MPI_SUM, MPI_COMM_WORLD));
      senders.resize(counts[rank_]);
      for (std::int64_t &sender : senders)
        check(MPI_Irecv(&sender, 1, MPI_INT64_T, MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, &requests_.emplace_back()));
      for (const int other : neighbours_)
        check(MPI_Isend(&mine, 1, MPI_INT64_T, other, 0, MPI_COMM_WORLD, &requests_.emplace_back()));
      wait_for_requests();
    }
    std::sort(senders.begin(), senders.end());
    return senders;
  }

  /// The messages of an assembly, between ranks that know of each other. On a node they go through MPI either way.
  Numbers letters(bool by_node) {
    const Numbers mine(words_in_message, rank_);
    constexpr std::size_t bytes = words_in_message * sizeof(mine[0]);
    Numbers received(words_in_message * neighbours_.size());
    const auto place_of = [&](int rank) {
      return &received[words_in_message *
                       (std::lower_bound(neighbours_.begin(), neighbours_.end(), rank) - neighbours_.begin())];
    };
    for (const int other : neighbours_) {
      if (by_node && !ours_.topology().is_on_node(other)) {
        ours_.mail().announce_to(other);
        ours_.mail().expect_from(other);
        std::memcpy(ours_.mail().add_letter(other, 0, bytes), mine.data(), bytes);
        continue;
      }
      check(MPI_Irecv(place_of(other), words_in_message, MPI_INT64_T, other, 1, MPI_COMM_WORLD,
                      &requests_.emplace_back()));
      check(MPI_Isend(mine.data(), words_in_message, MPI_INT64_T, other, 1, MPI_COMM_WORLD, &requests_.emplace_back()));
    }
    if (by_node)
      ours_.mail().deliver([&](const Letter &letter) { std::memcpy(place_of(letter.from), letter.data(), bytes); });
    wait_for_requests();
    return received;
  }

 private:
  void wait_for_requests() {
    check(MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), MPI_STATUSES_IGNORE));
    requests_.clear();
  }

  Collectives &ours_;
  const int rank_ = rank_in(MPI_COMM_WORLD), ranks_ = size_of(MPI_COMM_WORLD);
  std::vector<int> neighbours_;
  std::vector<MPI_Request> requests_;
};

}  // namespace

std::vector<std::vector<Record>> simulate_collective_calls() {
  const std::shared_ptr<Topology> topology = simulated_topology();
  Collectives *ours = nullptr;
  for (int call = 0; call <= policy::collective_calls_before_sharing; ++call)
    ours = topology->collectives().for_next_call();
  if (ours == nullptr) throw InputError("collectives needs several nodes, with shared memory");
  for (std::uint64_t round = 0; round < policy::reductions_before_sharing; ++round) topology->reducer().agree({});

  CollectiveCalls calls(*ours);
  const std::pair<const char *, Numbers (CollectiveCalls::*)(bool)> operations[] = {
      {"gather", &CollectiveCalls::gather},       {"broadcast", &CollectiveCalls::broadcast},
      {"scan", &CollectiveCalls::scan},           {"split reduction", &CollectiveCalls::split_reduction},
      {"handshake", &CollectiveCalls::handshake}, {"letters", &CollectiveCalls::letters}};
  std::vector<std::vector<Record>> tables;
  for (const auto &[name, operation] : operations) {
    show_progress(std::string("simulating ") + name);
    std::vector<Record> &records = tables.emplace_back();
    Numbers expected;
    for (const bool by_node : {false, true}) {
      check(MPI_Barrier(MPI_COMM_WORLD));
      const double start = MPI_Wtime();
      const Numbers result = (calls.*operation)(by_node);
      const double seconds = largest_of_ranks(MPI_Wtime() - start);
      if (!by_node) expected = result;
      if (result != expected) throw std::runtime_error(std::string(name) + " differs from MPI's own");
      records.push_back({{"problem", "collectives"},
                         {"operation", name},
                         {"ranks", static_cast<double>(topology->layout().ranks())},
                         {"nodes", static_cast<double>(topology->layout().nodes())},
                         {"source", "simulated"},
                         {"variant", by_node ? "node-aware" : "mpi"},
                         {"seconds", seconds},
                         {"speedup", by_node ? number_in(records.front(), "seconds") / seconds : 1}});
    }
  }
  return tables;
}

}  // namespace nap
