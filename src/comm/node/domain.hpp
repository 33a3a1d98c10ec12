#pragma once

#include "comm/mpi/handles.hpp"

namespace nap {

/// What counts as a node. The last two keep the node whole, and know of the domains inside it.
enum class Domain { node, numa, socket, node_and_numa, node_and_socket };

constexpr bool has_two_levels(Domain domain) { return domain >= Domain::node_and_numa; }

/// Collective on `machine`, whose ranks share memory. Returns those that share this rank's domain, in the same order.
/// Ranks that MPI cannot place in one domain, because they are not bound to it, stay together.
Comm split_by_domain(MPI_Comm machine, Domain domain);

}  // namespace nap
