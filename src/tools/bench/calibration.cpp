#include "tools/bench/calibration.hpp"

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstring>
#include <fstream>
#include <iostream>

#include "comm/node/topology.hpp"
#include "tools/bench/timing.hpp"
#include "tools/common/options.hpp"
#include "tools/io/machine_file.hpp"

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
  Samples samples;
  for (int round = 0; round < 9; ++round) samples.push_back(time_calls(bounce, bounces) / (2 * bounces));
  return quantile(samples, 0.5);
}

/// The line through the times of the smallest and the largest message of a protocol.
Machine::Node fit(const Topology &topology, const Pairs &pairs, int smallest, int largest) {
  const double short_time = one_way_seconds(topology, pairs, smallest);
  const double per_byte = std::max(one_way_seconds(topology, pairs, largest) - short_time, 0.0) / (largest - smallest);
  return {std::max(short_time - smallest * per_byte, 0.0), per_byte > 0 ? 1 / per_byte : HUGE_VAL};
}

}  // namespace

void calibrate(const std::string &path) {
  TopologyOptions options;
  options.ranks_per_node = static_cast<int>(integer_option("-nap_ranks_per_node", 0, 1, 1 << 30));
  const std::shared_ptr<Topology> topology = Topology::of(PETSC_COMM_WORLD, options);
  const Layout &layout = topology->layout();
  if (layout.nodes() < 2 || layout.node_size(0) < 2) {
    throw InputError("-calibrate needs two nodes, the first with at least two ranks");
  }
  Pairs across;
  for (int i = 0; i < std::min(layout.node_size(0), layout.node_size(1)); ++i) {
    across.emplace_back(layout.rank_at(0, i), layout.rank_at(1, i));
  }
  const auto senders = static_cast<double>(across.size());

  const auto short_limit = static_cast<int>(integer_option("-short_limit", 496, 16, 1 << 16));
  const auto eager_limit = static_cast<int>(integer_option("-eager_limit", 8000, short_limit + 16, 1 << 19));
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
  on_first_rank([&] {
    std::ofstream file(path);
    file << "# Measured by nap-bench -calibrate with " << across.size() << " ranks a node.\n"
         << machine_file_text(machine);
    if (!file.flush()) throw InputError(path + ": cannot write: " + std::strerror(errno));
    std::cout << machine_file_text(machine) << "Written to " << path << '\n';
  });
  Topology::forget_all();
}

}  // namespace nap
