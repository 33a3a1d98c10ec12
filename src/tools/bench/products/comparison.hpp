// nap-bench's main job: one matrix, held in several ways (variants.hpp), is checked, timed and counted.
#pragma once

#include <string>
#include <vector>

#include "tools/bench/harness/variants.hpp"
#include "tools/common/table.hpp"

namespace nap {

struct ComparisonOptions {
  std::vector<Variant> variants;
  bool read_limit = false;
  bool transposed = false;
  bool loopback = false;
  /// Changes the values after this many products; 0 never does.
  std::int64_t change_every = 0;

  /// Throws InputError.
  static ComparisonOptions from_options();
};

/// The most that a product may differ from MPIAIJ's, as a share of its norm.
constexpr double tolerance = PETSC_MACHINE_EPSILON / 0x1p-52 * 1e-13;

/// Collective. One record for each variant, with the columns of `common`.
std::vector<Record> compare_variants(Mat A, const ComparisonOptions &options, const Record &common);

/// Collective. The largest error of the four products under every strategy, transport and kernel; no timing.
Record check_all_settings(Mat A, const Record &common);

}  // namespace nap
