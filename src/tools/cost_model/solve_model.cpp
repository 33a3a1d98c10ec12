#include "tools/cost_model/solve_model.hpp"

#include <algorithm>

namespace nap {

void StepTime::add(double times, const StepTime &part) {
  for (const auto side : {&StepTime::stock, &StepTime::ours}) {
    (this->*side).least += times * (part.*side).least;
    (this->*side).most += times * (part.*side).most;
  }
}

ProductModel::ProductModel(const CostModel &costs, const Machine &machine, double most_nonzeros, double most_rows)
    : rows(most_rows) {
  const auto range = [&](Strategy strategy, bool shared) {
    return Seconds{costs.seconds(strategy, {shared, false}), costs.seconds(strategy, {shared, true})};
  };
  product = {range(Strategy::direct, false), range(Strategy::direct, true)};
  for (const Strategy strategy : {Strategy::two_step, Strategy::three_step}) {
    const Seconds relayed = range(strategy, true);
    product.ours = {std::min(product.ours.least, relayed.least), std::min(product.ours.most, relayed.most)};
  }
  product.add(most_nonzeros * machine.local.stock_nonzero, most_nonzeros * machine.local.our_nonzero);
}

StepTime reduction_time(const Layout &layout, const Machine &machine) {
  StepTime time;
  time.add(machine.reduction_seconds(layout.nodes(), layout.node_size(0), false),
           machine.reduction_seconds(layout.nodes(), layout.node_size(0), true));
  return time;
}

StepTime cg_iteration_time(const ProductModel &matrix, const Layout &layout, const Machine &machine) {
  // Two dot products, three updates and the preconditioner read two vectors each, and the norm reads one.
  const double vector_work = 13 * matrix.rows * machine.local.entry;
  StepTime time = matrix.product;
  time.add(3, reduction_time(layout, machine));
  time.add(vector_work, vector_work);
  return time;
}

StepTime multigrid_cycle_time(const std::vector<ProductModel> &matrices,
                              const std::vector<ProductModel> &interpolations, const Machine &machine) {
  StepTime time;
  for (std::size_t level = 0; level < matrices.size(); ++level) {
    // The first step starts from zero, and the residual takes its place. Each step reads seven vectors.
    time.add(4, matrices[level].product);
    time.add(2, interpolations[level].product);
    const double vector_work = 4 * 7 * matrices[level].rows * machine.local.entry;
    time.add(vector_work, vector_work);
  }
  return time;
}

}  // namespace nap
