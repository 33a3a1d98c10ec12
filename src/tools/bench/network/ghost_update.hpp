#pragma once

#include <vector>

#include "tools/common/table.hpp"
#include "tools/common/tool.hpp"

namespace nap {

/// Collective. Times DMGlobalToLocal on a 3-D box stencil with `side`^3 points a rank, over the star forests `basic`,
/// `neighbor` and `nap`.
std::vector<Record> compare_ghost_updates(PetscInt side);

}  // namespace nap
