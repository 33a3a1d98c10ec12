#pragma once

#include <string>
#include <vector>

#include "tools/common/table.hpp"

namespace nap {

/// Collective. Runs each of our collective calls beside MPI's own, and checks that they agree. Returns a pair of
/// records for each. Throws InputError if the ranks have no relays.
std::vector<std::vector<Record>> simulate_collective_calls();

}  // namespace nap
