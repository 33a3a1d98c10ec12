// What nap-model and nap-simulate share: one process holds the matrices of a run with many ranks.
#pragma once

#include <optional>

#include "tools/common/matrices.hpp"
#include "tools/cost_model/machine.hpp"
#include "tools/problems/distribution.hpp"

namespace nap {

/// That of a file, or else one of those that come with the tools. Throws InputError.
Machine named_machine(const std::string &name);
/// From -mat_nap_split_bytes.
std::int64_t smallest_piece();

Distribution distribution_of(const Matrix &A, std::vector<std::int64_t> row_starts,
                             std::vector<std::int64_t> column_starts);

struct DistributedLevel {
  Distribution matrix;
  std::optional<Distribution> interpolation;
};

/// Spreads each level as its preconditioner would.
std::vector<DistributedLevel> distribute(const std::vector<MultigridLevel> &levels, int ranks);

}  // namespace nap
