#include "comm/exchange/planning.hpp"

#include <sched.h>

#include <limits>
#include <optional>
#include <set>

#include "comm/mpi/faults.hpp"
#include "plan/routing/planner.hpp"

namespace nap {
namespace {

/// Delivers one round's letters to ranks that do not know who will write to them: synchronous sends, then a
/// barrier, still listening, that ends the round and tells everybody in it of any failure so far.
class Delivery {
 public:
  Delivery(Topology &topology, Scope scope, Faults &faults)
      : layout_(topology.layout()),
        rank_(topology.rank()),
        on_node_(scope == Scope::node),
        comm_(on_node_ ? topology.node_comm() : topology.comm()),
        tag_(topology.round_tag(scope)),
        faults_(faults) {}

  Mail run(Mail outbox, std::int64_t max_count, SetupCost &cost) {
    std::vector<MPI_Request> sends;
    faults_.attempt([&] {
      inbox_.insert(outbox.extract(rank_));
      for (const auto &[rank, letter] : outbox) {
        if (static_cast<std::int64_t>(letter.size()) > max_count) faults_.note(Fault::too_large);
      }
      sends.reserve(outbox.size());
    });
    if (faults_.any()) outbox.clear();
    for (const auto &[rank, letter] : outbox) {
      check(MPI_Issend(letter.data(), static_cast<int>(letter.size()), MPI_INT64_T,
                       on_node_ ? layout_.position_of(rank) : rank, tag_, comm_, &sends.emplace_back()));
      ++cost.letters;
      cost.bytes += static_cast<std::int64_t>(letter.size() * sizeof(letter[0]));
    }
    listen_until_done(static_cast<int>(sends.size()), sends.data());

    reach_consensus();
    ++cost.rounds;
    return std::move(inbox_);
  }

 private:
  // A dissemination barrier that carries the worst fault. MPI_Iallreduce would do, but SimGrid's is all-to-all.
  void reach_consensus() {
    const std::int64_t size = size_of(comm_);
    const std::int64_t rank = rank_in(comm_);
    int worst = static_cast<int>(faults_.worst());
    for (std::int64_t distance = 1; distance < size; distance *= 2) {
      const auto behind = static_cast<int>((rank - distance + size) % size);
      const auto ahead = static_cast<int>((rank + distance) % size);
      int heard = 0;
      MPI_Request requests[2];
      check(MPI_Irecv(&heard, 1, MPI_INT, behind, Topology::consensus_tag, comm_, &requests[0]));
      check(MPI_Isend(&worst, 1, MPI_INT, ahead, Topology::consensus_tag, comm_, &requests[1]));
      listen_until_done(2, requests);
      worst = std::max(worst, heard);
    }
    faults_.note(static_cast<Fault>(worst));
  }

  void listen_until_done(int count, MPI_Request *requests) {
    for (int done = count == 0; done == 0;) {
      while (receive_one()) {
      }
      check(MPI_Testall(count, requests, &done, MPI_STATUSES_IGNORE));
      if (done == 0 && ++idle_turns_ % 8 == 0) sched_yield();
    }
  }

  bool receive_one() {
    int waiting = 0;
    MPI_Status status;
    check(MPI_Iprobe(MPI_ANY_SOURCE, tag_, comm_, &waiting, &status));
    if (waiting == 0) return false;
    int count = 0;
    check(MPI_Get_count(&status, MPI_INT64_T, &count));
    const int source = status.MPI_SOURCE;
    std::int64_t *words = nullptr;
    faults_.attempt([&] {
      Letter &letter = inbox_[on_node_ ? layout_.rank_at(layout_.node_of(rank_), source) : source];
      letter.resize(count);
      words = letter.data();
    });
    // With nowhere to put the letter we still take it, truncated, so that its sender can go on.
    const int code = MPI_Recv(words, faults_.any() ? 0 : count, MPI_INT64_T, source, tag_, comm_, MPI_STATUS_IGNORE);
    if (!faults_.any()) check(code);
    return true;
  }

  const Layout &layout_;
  int rank_;
  bool on_node_;
  MPI_Comm comm_;
  int tag_;
  Faults &faults_;
  Mail inbox_;
  unsigned idle_turns_ = 0;
};

template <class Write, class Read>
void play(Topology &topology, Scope scope, const Write &write, const Read &read, std::int64_t max_count, Faults &faults,
          SetupCost &cost) {
  Mail outbox;
  faults.attempt([&] { outbox = write(); });
  const Mail inbox = Delivery(topology, scope, faults).run(std::move(outbox), max_count, cost);
  faults.attempt([&] { read(inbox); });
}

}  // namespace

Plan build_plan(Topology &topology, const std::vector<Ghost> &ghosts, const PlanOptions &options, SetupCost *cost) {
  std::optional<Planner> planner;
  std::vector<Round> rounds;
  attempt_together(topology.comm(), [&] {
    planner.emplace(topology.layout(), topology.rank(), ghosts, options);
    rounds = planner->rounds();
  });
  Faults faults;
  SetupCost spent;
  for (const Round &round : rounds)
    play(topology, round.scope, round.write, round.read, options.max_count, faults, spent);
  faults.raise_together(topology.comm());
  if (cost != nullptr) *cost = spent;
  return planner->take();
}

Prospects survey(Topology &topology, const std::vector<Ghost> &ghosts) {
  const Layout &layout = topology.layout();
  const int node = layout.node_of(topology.rank());
  std::int64_t messages[3] = {0, 0, 0};
  auto &[direct, two_step, three_step] = messages;

  const auto name_owners = [&] {
    std::set<int> owners;
    for_each_group(
        ghosts.begin(), ghosts.end(), [](const Ghost &ghost) { return ghost.owner; },
        [&](int owner, auto, auto) { owners.insert(owner); });
    Mail mail;
    for (const int owner : owners) {
      const int source = layout.node_of(owner);
      if (source != node) mail[layout.rank_at(node, source % topology.node_size())].push_back(owner);
    }
    return mail;
  };
  const auto count = [&](const Mail &mail) {
    std::set<int> owners;
    std::set<int> sources;
    for (const auto &[reader, letter] : mail) {
      messages[static_cast<int>(Strategy::direct)] += static_cast<std::int64_t>(letter.size());
      for (const std::int64_t owner : letter) owners.insert(static_cast<int>(owner));
    }
    for (const int owner : owners) sources.insert(layout.node_of(owner));
    messages[static_cast<int>(Strategy::two_step)] = static_cast<std::int64_t>(owners.size());
    messages[static_cast<int>(Strategy::three_step)] = static_cast<std::int64_t>(sources.size());
  };
  Faults faults;
  SetupCost spent;
  play(topology, Scope::node, name_owners, count, std::numeric_limits<int>::max(), faults, spent);
  faults.raise_together(topology.comm());
  check(MPI_Allreduce(MPI_IN_PLACE, messages, 3, MPI_INT64_T, MPI_SUM, topology.comm()));

  // A further step on the node cannot pay unless it saves a fifth of the messages of the route before it.
  const auto saves_a_fifth = [](std::int64_t before, std::int64_t after) {
    return before > 0 && after * 5 <= before * 4;
  };
  const bool try_two_step = saves_a_fifth(direct, two_step);
  return {try_two_step, saves_a_fifth(try_two_step ? two_step : direct, three_step)};
}

}  // namespace nap
