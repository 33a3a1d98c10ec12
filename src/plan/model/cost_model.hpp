// The paper's models of communication time: max-rate between nodes, latency and bandwidth within one.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "plan/model/census.hpp"
#include "plan/routing/traffic.hpp"

namespace nap {

constexpr int protocol_count = 3;  // short, eager, rendezvous

/// Seconds, and bytes per second.
struct Machine {
  struct Network {
    double latency;
    double rank_rate;       ///< of one rank that sends alone
    double injection_rate;  ///< what each further rank adds
    double node_rate;       ///< the most that a node can send
  };
  struct Node {
    double latency;
    double rate;
  };

  double short_limit;  ///< the largest short message
  double eager_limit;
  std::array<Network, protocol_count> network;
  std::array<Node, protocol_count> node;

  int protocol(double bytes) const { return bytes <= short_limit ? 0 : bytes <= eager_limit ? 1 : 2; }

  /// The time of one rank's messages of one protocol, while `active` ranks of its node use the network.
  double network_seconds(int protocol, double messages, double bytes, int active) const;
  double node_seconds(int protocol, double messages, double bytes) const;
};

/// Sums a census into each rank's traffic and each strategy's time.
class CostModel : public MessageCounter {
 public:
  CostModel(const Layout &layout, const Machine &machine, std::int64_t value_bytes);

  void count(Strategy strategy, Step step, int from, int to, std::int64_t values) override;

  Traffic sent_by(Strategy strategy, int rank) const;

  /// The steps follow each other, and each lasts as long as its busiest rank takes to send or to receive.
  double seconds(Strategy strategy) const;

 private:
  using ByProtocol = std::array<Load, protocol_count>;
  /// By rank.
  struct StepLoads {
    std::vector<ByProtocol> sent, received;
  };

  double busiest(const std::vector<ByProtocol> &loads, bool network) const;

  const Layout &layout_;
  Machine machine_;
  std::int64_t value_bytes_;
  std::array<std::array<StepLoads, 4>, 3> loads_;  ///< by strategy and step
};

}  // namespace nap
