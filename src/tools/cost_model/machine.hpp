// A machine's parameters, and what they say about one rank's messages.
//
// Between nodes it is the paper's max-rate model, and within one latency and bandwidth. Queue search and contention
// follow Bienz, Gropp and Olson, "Improving performance models for irregular point-to-point communication".
#pragma once

#include <array>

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
  /// Seconds for each nonzero of a local product, and for each entry that a vector operation reads.
  struct Local {
    double stock_nonzero = 5e-10;
    double our_nonzero = 2e-10;
    double entry = 2e-10;
  };

  double short_limit;  ///< the largest short message
  double eager_limit;
  std::array<Network, protocol_count> network;
  std::array<Node, protocol_count> node;

  // A machine file may leave out the rest.

  /// A rank that receives n messages in the reverse of the order that it expects spends this times n squared.
  double queue_search = 0;
  /// For each byte that crosses a link of a three-dimensional torus.
  double contention = 0;
  /// What each message after the first adds, between nodes and within one, when all ranks send several at once.
  /// Zero stands for the latency.
  double network_gap = 0, node_gap = 0;
  /// Of a round in which every rank sends one short message to another node. Zero stands for the latency.
  double network_round = 0;
  /// The least time for which a message occupies a node's network card.
  double card_gap = 0;
  /// Of one step through shared memory.
  Node shared{3e-7, 5e9};
  Local local{};

  int protocol(double bytes) const { return bytes <= short_limit ? 0 : bytes <= eager_limit ? 1 : 2; }

  /// What a message costs apart from its bytes: the processors at its two ends together, and the way between them.
  struct Message {
    double processors, flight;
  };
  Message network_message(int protocol) const;
  Message node_message(int protocol) const;

  /// The time of one rank's messages of one protocol, while `active` ranks of its node use the network.
  double network_seconds(int protocol, double messages, double bytes, int active) const;
  double node_seconds(int protocol, double messages, double bytes) const;

  /// Of one scalar: by recursive doubling among all ranks, or with shared memory on the nodes.
  double reduction_seconds(int nodes, int ranks_per_node, bool node_aware) const;
};

}  // namespace nap
