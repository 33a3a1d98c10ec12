// The time of a solver's step, local work included, with stock PETSc and with the plugin.
#pragma once

#include <vector>

#include "tools/cost_model/cost_model.hpp"

namespace nap {

/// With messages that arrive in the expected order, and in its reverse.
struct Seconds {
  double least = 0, most = 0;
};

struct StepTime {
  Seconds stock, ours;

  void add(double times, const StepTime &part);
  void add(double stock_seconds, double our_seconds) {
    add(1, {{stock_seconds, stock_seconds}, {our_seconds, our_seconds}});
  }
};

/// One matrix, on its busiest rank.
struct ProductModel {
  /// The plugin takes the fastest strategy, with shared memory.
  ProductModel(const CostModel &costs, const Machine &machine, double most_nonzeros, double most_rows);

  StepTime product;
  double rows;
};

StepTime reduction_time(const Layout &layout, const Machine &machine);

/// Of conjugate gradients with Jacobi's preconditioner.
StepTime cg_iteration_time(const ProductModel &matrix, const Layout &layout, const Machine &machine);

/// Of a V-cycle with two Chebyshev and Jacobi steps before and after. Both lists begin with the finest level, and the
/// coarsest level is in neither: its direct solve is left out.
StepTime multigrid_cycle_time(const std::vector<ProductModel> &matrices,
                              const std::vector<ProductModel> &interpolations, const Machine &machine);

}  // namespace nap
