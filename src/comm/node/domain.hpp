#pragma once

#include "comm/mpi/handles.hpp"

namespace nap {

/// What counts as a node.
enum class Domain { node, numa, socket };

/// Collective on `machine`, whose ranks share memory. Returns those that share this rank's domain, in the same order.
/// Ranks that MPI cannot place in one domain, because they are not bound to it, stay together.
Comm split_by_domain(MPI_Comm machine, Domain domain);

}  // namespace nap
