// The exchange library, unchanged, on a simulated cluster.
//
// The simulator is a shared library with its own copy of src/comm, which is compiled against the MPI and the flags of
// cluster/. So nothing here may name a type of MPI or of src/comm. All functions throw std::runtime_error if a value
// arrives wrong, or if the ranks hang.
#pragma once

#include "plan/routing/direct_plan.hpp"
#include "tools/common/table.hpp"
#include "tools/cost_model/machine.hpp"

#define NAP_SIMULATOR_EXPORT __attribute__((visibility("default")))

namespace nap {

struct SimulatedRun {
  Machine machine;
  int ranks, ranks_per_node;
  std::int64_t smallest_piece;
  /// In a solve. A single product never has them.
  bool has_our_kernels;
};

/// One rank's part of a matrix.
struct MatrixPart {
  Index rows = 0, columns = 0;
  std::int64_t diagonal_entries = 0, off_diagonal_entries = 0;
  Neighbours neighbours;
  std::vector<Ghost> ghosts;
};
/// By rank.
using SpreadMatrix = std::vector<MatrixPart>;

struct SpreadLevel {
  SpreadMatrix matrix;
  /// From the next coarser level; empty on the coarsest.
  SpreadMatrix interpolation;
};

/// A line for stock PETSc, one for each strategy, and one for `auto` once it has settled.
NAP_SIMULATOR_EXPORT std::vector<Record> simulate_product(const SimulatedRun &run, const SpreadMatrix &matrix,
                                                          bool transposed);

/// Conjugate gradients, with a V-cycle if there are several levels, and otherwise with Jacobi's preconditioner.
/// A line for stock PETSc, and one for the plugin.
NAP_SIMULATOR_EXPORT std::vector<Record> simulate_solve(const SimulatedRun &run, const std::vector<SpreadLevel> &levels,
                                                        int iterations);

enum class CollectiveCall { reduction, gather };

/// With `count` integers of 8 bytes from each rank. A line for MPI's own, and one for ours.
NAP_SIMULATOR_EXPORT std::vector<Record> simulate_collective_call(const SimulatedRun &run, CollectiveCall call,
                                                                  int count);

}  // namespace nap
