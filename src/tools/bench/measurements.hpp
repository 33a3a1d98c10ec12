// The table of what nap-bench can measure.
#pragma once

#include "tools/bench/products/comparison.hpp"

namespace nap {

using Tables = std::vector<std::vector<Record>>;

/// One partition of one matrix.
struct Subject {
  const Matrix &matrix;
  const ComparisonOptions &options;
  /// The columns that all its records have.
  Record common;
};

/// It has one of the two functions, which are collective.
struct Measurement {
  /// The one that chooses it.
  ToolOption option;
  Tables (*of_matrix)(const Subject &);
  Tables (*without_matrix)();
};

/// The one that the options choose; by default the product. Throws InputError if they choose several.
const Measurement &chosen_measurement();

OptionGroup measurement_options();

}  // namespace nap
