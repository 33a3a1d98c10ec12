#include "tools/cost_model/probes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "comm/exchange/channel.hpp"
#include "comm/exchange/planning.hpp"
#include "tools/common/progress.hpp"
#include "tools/common/words.hpp"

namespace nap {
namespace {

using Pairs = std::vector<std::pair<int, int>>;

/// Seconds for one message, while all pairs bounce one of this size.
double one_way_seconds(const Topology &topology, const Pairs &pairs, int bytes) {
  constexpr int bounces = 20;
  std::vector<char> message(bytes);
  const auto bounce = [&] {
    for (const auto &[first, second] : pairs) {
      if (topology.rank() != first && topology.rank() != second) continue;
      const int other = first + second - topology.rank();
      if (other == second) check(MPI_Send(message.data(), bytes, MPI_BYTE, other, 0, topology.comm()));
      check(MPI_Recv(message.data(), bytes, MPI_BYTE, other, 0, topology.comm(), MPI_STATUS_IGNORE));
      if (other == first) check(MPI_Send(message.data(), bytes, MPI_BYTE, other, 0, topology.comm()));
    }
  };
  return typical_seconds(topology.comm(), bounces, bounce) / 2;
}

/// The line through the times of the smallest and the largest message of a protocol.
Machine::Node fit(const Topology &topology, const Pairs &pairs, int smallest, int largest) {
  const double short_time = one_way_seconds(topology, pairs, smallest);
  const double per_byte = std::max(one_way_seconds(topology, pairs, largest) - short_time, 0.0) / (largest - smallest);
  return {std::max(short_time - smallest * per_byte, 0.0), per_byte > 0 ? 1 / per_byte : HUGE_VAL};
}

/// The rank that is `nodes` nodes and `positions` places further on, or -1 if the nodes are too uneven for that.
int shifted_rank(const Layout &layout, int rank, int nodes, int positions, int ranks_per_node) {
  if (layout.position_of(rank) >= ranks_per_node) return -1;
  const auto wrapped = [](int number, int count) { return (number % count + count) % count; };
  return layout.rank_at(wrapped(layout.node_of(rank) + nodes, layout.nodes()),
                        wrapped(layout.position_of(rank) + positions, ranks_per_node));
}

/// Seconds for every rank to send `count` short messages, to the ranks of the next node or of its own.
double burst_seconds(const Topology &topology, int count, bool across) {
  const Layout &layout = topology.layout();
  int smallest = layout.ranks();
  for (int node = 0; node < layout.nodes(); ++node) smallest = std::min(smallest, layout.node_size(node));
  std::vector<double> values(2 * static_cast<std::size_t>(count));
  std::vector<MPI_Request> requests;
  return typical_seconds(topology.comm(), 5, [&] {
    requests.clear();
    for (const int sign : {-1, 1}) {
      for (int i = 0; i < count; ++i) {
        const int place = across ? i : 1 + i % std::max(smallest - 1, 1);
        const int nodes = across ? 1 + i / smallest % (layout.nodes() - 1) : 0;
        const int peer = shifted_rank(layout, topology.rank(), sign * nodes, sign * place, smallest);
        if (peer < 0) continue;
        if (sign < 0) check(MPI_Irecv(&values[i], 1, MPI_DOUBLE, peer, 0, topology.comm(), &requests.emplace_back()));
        else check(MPI_Isend(&values[count + i], 1, MPI_DOUBLE, peer, 0, topology.comm(), &requests.emplace_back()));
      }
    }
    // Polled one at a time, as in an exchange, because the polls are part of what a message costs.
    for (MPI_Request &request : requests) {
      for (int done = 0; done == 0;) check(MPI_Test(&request, &done, MPI_STATUS_IGNORE));
    }
  });
}

double gap_seconds(const Topology &topology, bool across) {
  constexpr int burst = 16;
  const double many = burst_seconds(topology, burst, across);
  return std::max((many - burst_seconds(topology, 1, across)) / (burst - 1), many / burst / 100);
}

/// Two ranks of the first node pass many messages, once in the order of the receives and once in its reverse.
double queue_search_seconds(const Topology &topology) {
  constexpr int count = 1000;
  constexpr int receiver = 0, sender = 1;
  const int position = topology.is_on_node(0) ? rank_in(topology.node_comm()) : -1;
  std::vector<char> values(count);
  std::vector<MPI_Request> requests(count);
  const auto seconds = [&](bool reversed) {
    return typical_seconds(topology.comm(), 1, [&] {
      for (int i = 0; i < count && position == receiver; ++i)
        check(MPI_Irecv(&values[i], 1, MPI_BYTE, sender, i, topology.node_comm(), &requests[i]));
      check(MPI_Barrier(topology.node_comm()));
      for (int i = 0; i < count && position == sender; ++i)
        check(MPI_Send(&values[i], 1, MPI_BYTE, receiver, reversed ? count - 1 - i : i, topology.node_comm()));
      if (position == receiver) check(MPI_Waitall(count, requests.data(), MPI_STATUSES_IGNORE));
    });
  };
  const double in_order = seconds(false);
  return std::max(seconds(true) - in_order, 0.0) / (count * count);
}

/// Of an exchange in which each rank reads `count` values, in shares, from all others of its node.
double shared_step_seconds(const std::shared_ptr<Topology> &topology, Index count) {
  const Layout &layout = topology->layout();
  const int node = layout.node_of(topology->rank());
  Neighbours neighbours;
  Index ghosts = 0;
  for (int position = 0; position < layout.node_size(node); ++position) {
    const int other = layout.rank_at(node, position);
    if (other == topology->rank()) continue;
    std::vector<Index> share(count / (layout.node_size(node) - 1) + 1);
    std::iota(share.begin(), share.end(), 0);
    neighbours.readers.push_back({other, 0, share});
    for (Index &place : share) place = ghosts++;
    neighbours.owners.push_back({other, 0, share});
  }
  const TagBlock tags = topology->tags().take(topology->comm());
  const auto channel = Channel::open(topology, direct_plan(layout, topology->rank(), neighbours),
                                     {Unit::of<double>(), Direction::forward, *tags, Transport::shared});
  std::vector<double> owned(count + 1);
  std::vector<double> received(ghosts);
  return typical_seconds(topology->comm(), 20, [&] {
    channel->begin({owned.data()}, {received.data()}, Combine::replace);
    channel->end();
  });
}

}  // namespace

double typical_seconds(MPI_Comm comm, int calls, const std::function<void()> &operation) {
  std::array<double, 9> rounds{};
  for (double &seconds : rounds) {
    check(MPI_Barrier(comm));
    const double start = MPI_Wtime();
    for (int i = 0; i < calls; ++i) operation();
    seconds = (MPI_Wtime() - start) / calls;
    check(MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, comm));
  }
  show_progress("measuring the machine");
  std::sort(rounds.begin(), rounds.end());
  return rounds[rounds.size() / 2];
}

Machine probe_machine(const std::shared_ptr<Topology> &topology, int short_limit, int eager_limit) {
  const Layout &layout = topology->layout();
  if (layout.nodes() < 2 || layout.node_size(0) < 2) {
    throw InputError("calibration needs two nodes, the first with at least two ranks");
  }
  Pairs across;
  for (int i = 0; i < std::min(layout.node_size(0), layout.node_size(1)); ++i) {
    across.emplace_back(layout.rank_at(0, i), layout.rank_at(1, i));
  }
  const auto senders = static_cast<double>(across.size());

  const int edges[] = {0, short_limit, eager_limit, 1 << 20};
  Machine machine{static_cast<double>(short_limit), static_cast<double>(eager_limit), {}, {}};
  for (int p = 0; p < protocol_count; ++p) {
    const int smallest = edges[p] + 8;
    machine.node[p] = fit(*topology, {{layout.rank_at(0, 0), layout.rank_at(0, 1)}}, smallest, edges[p + 1]);
    const Machine::Node alone = fit(*topology, {across.front()}, smallest, edges[p + 1]);
    const double together = senders * fit(*topology, across, smallest, edges[p + 1]).rate;
    const bool known = senders > 1 && std::isfinite(alone.rate) && std::isfinite(together);
    machine.network[p] = {alone.latency, alone.rate, known ? (together - alone.rate) / (senders - 1) : 0,
                          known ? std::max(together, alone.rate) : HUGE_VAL};
  }
  machine.network_gap = gap_seconds(*topology, true);
  machine.network_round = burst_seconds(*topology, 1, true);
  machine.node_gap = gap_seconds(*topology, false);
  machine.queue_search = queue_search_seconds(*topology);
  constexpr Index many_values = 20000;
  machine.shared.latency = shared_step_seconds(topology, 0);
  const double copying = shared_step_seconds(topology, many_values) - machine.shared.latency;
  machine.shared.rate = copying > 0 ? many_values * sizeof(double) / copying : HUGE_VAL;
  return machine;
}

}  // namespace nap
