#pragma once

#include <string>

namespace nap {

/// Collective. Fits the cost model to ping-pong times within the first node and between the first two, and writes a
/// machine file. Throws InputError if the layout has no such ranks.
void calibrate(const std::string &path);

}  // namespace nap
