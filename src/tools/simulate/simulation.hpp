#pragma once

#include "tools/common/table.hpp"
#include "tools/simulate/rank_pattern.hpp"

namespace nap {

/// Collective. Runs and checks the exchange under each strategy, and under `auto` as in a solver's first iterations.
/// Returns a line for each, with the columns of `common`.
std::vector<Record> simulate_exchange(RankPattern pattern, Record common);

}  // namespace nap
