#include "comm/exchange/delivery.hpp"

#include <sched.h>

namespace nap {
namespace {

/// Delivers one round's messages to ranks that do not know who will write to them: synchronous sends, then a
/// barrier, still listening, that ends the round and tells everybody in it of any failure so far.
class Delivery {
 public:
  Delivery(Topology &topology, Scope scope, Faults &faults)
      : layout_(topology.layout()),
        rank_(topology.rank()),
        on_node_(scope == Scope::node),
        comm_(topology.comm(scope)),
        tag_(topology.round_tag(scope)),
        faults_(faults) {}

  Mailbox run(Mailbox outbox, std::int64_t max_count, SetupCost &cost) {
    std::vector<MPI_Request> sends;
    faults_.attempt([&] {
      inbox_.insert(outbox.extract(rank_));
      for (const auto &[rank, message] : outbox) {
        if (static_cast<std::int64_t>(message.size()) > max_count) faults_.note(Fault::too_large);
      }
      sends.reserve(outbox.size());
    });
    if (faults_.any()) outbox.clear();
    for (const auto &[rank, message] : outbox) {
      check(MPI_Issend(message.data(), static_cast<int>(message.size()), MPI_INT64_T,
                       on_node_ ? layout_.position_of(rank) : rank, tag_, comm_, &sends.emplace_back()));
      ++cost.messages;
      cost.bytes += static_cast<std::int64_t>(message.size() * sizeof(message[0]));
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
      PlanMessage &message = inbox_[on_node_ ? layout_.rank_at(layout_.node_of(rank_), source) : source];
      message.resize(count);
      words = message.data();
    });
    // With nowhere to put the message we still take it, truncated, so that its sender can go on.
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
  Mailbox inbox_;
  unsigned idle_turns_ = 0;
};

}  // namespace

void play_round(Topology &topology, const Round &round, std::int64_t max_count, Faults &faults, SetupCost &cost) {
  Mailbox outbox;
  faults.attempt([&] { outbox = round.write(); });
  const Mailbox inbox = Delivery(topology, round.scope, faults).run(std::move(outbox), max_count, cost);
  faults.attempt([&] { round.read(inbox); });
}

}  // namespace nap
