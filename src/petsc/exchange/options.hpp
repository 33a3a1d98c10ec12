#pragma once

#include "comm/node/topology.hpp"
#include "petsc/core/options.hpp"

namespace nap {

inline const char *const domain_names[] = {"node", "numa", "socket", "node+numa", "node+socket"};

inline Option strategy_option{Option::of_object("-mat_nap_strategy", "-sf_nap_strategy"),
                              Option::words(MatNAPStrategies, 5), "Route of values that are owned on another node"};
inline Option split_bytes_option{Option::of_object("-mat_nap_split_bytes"), Option::number(32768, 0),
                                 "Smallest piece into which three_step divides a message among idle ranks"};
inline Option transport_option{Option::of_object("-mat_nap_transport", "-sf_nap_transport"),
                               Option::words(MatNAPTransports, 2), "How values pass between the ranks of a node"};
inline Option domain_option{Option::of_program("-nap_domain"), Option::words(domain_names, 5),
                            "What counts as a node, and which domains inside it are known"};
inline Option ranks_per_node_option{Option::of_program("-nap_ranks_per_node"), Option::number(0, 1),
                                    "Divide each node into groups of this many ranks"};
inline Option max_count_option{Option::of_program("-nap_max_count"), Option::number(INT32_MAX, 1),
                               "Most values in one message or buffer"};

inline MatNAPStrategy strategy_of(const Settings &settings) { return settings.as<MatNAPStrategy>(strategy_option); }
inline MatNAPTransport transport_of(const Settings &settings) { return settings.as<MatNAPTransport>(transport_option); }
inline TopologyOptions topology_of(const Settings &settings) {
  return {settings.as<Domain>(domain_option), settings.as<int>(ranks_per_node_option)};
}

}  // namespace nap
