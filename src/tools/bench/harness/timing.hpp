#pragma once

#include <functional>
#include <vector>

#include "tools/common/table.hpp"
#include "tools/common/tool.hpp"

namespace nap {

using Operation = std::function<void()>;

/// Collective. Seconds for `count` calls, from a barrier until the last rank is done.
double time_calls(const Operation &operation, int count);

/// Seconds per call in each round.
using Samples = std::vector<double>;

/// Collective. Times the operations in turn, round after round, so that all see the same disturbances.
/// Reads -rounds and -milliseconds.
std::vector<Samples> time_in_turn(const std::vector<Operation> &operations);

double quantile(Samples samples, double share);

/// Adds the median time, and the median and quartiles of the round-by-round ratio of `baseline` to `samples`.
void record_times(Record &record, const Samples &samples, const Samples &baseline);

/// Collective. Adds the packets and bytes per call that the first rank's kernel counts on its loopback interface.
void record_loopback_traffic(Record &record, const Operation &operation);

}  // namespace nap
