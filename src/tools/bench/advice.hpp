#pragma once

#include "tools/common/table.hpp"

namespace nap {

/// Which options to use and what they will gain, by these measurements. Empty if they do not time the plugin.
std::string advice_from(const std::vector<std::vector<Record>> &tables);

}  // namespace nap
