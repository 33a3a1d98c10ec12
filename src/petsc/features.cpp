// The features, and the ways in that turn each on. Their hooks are installed, and their lines printed, in this order.
#include "petsc/features.hpp"

#include "petsc/assembly/feature.hpp"
#include "petsc/collectives/feature.hpp"
#include "petsc/forests/feature.hpp"
#include "petsc/mpiaijnap/feature.hpp"
#include "petsc/sequential/feature.hpp"
#include "petsc/smoothers/feature.hpp"
#include "petsc/solvers/feature.hpp"
#include "petsc/sparse_products/feature.hpp"
#include "petsc/sweeps/feature.hpp"
#include "petsc/vectors/feature.hpp"

namespace nap {

FeatureList all_features() {
  // clang-format off
  static const ListedFeature list[] = {
      {matrix_type,             by_matrices},
      {matrices_feature,        by_matrices},
      {sequential_matrices,     by_matrices},
      {forests_feature,         by_forests},
      {reductions_feature,      by_vectors},
      {vector_kernels_feature,  by_vectors},
      {sweeps_feature,          by_matrices},
      {sparse_products_feature, by_matrices},
      {collectives_feature,     by_vectors},
      {assembly_feature,        by_matrices},
      {smoothers_feature,       by_matrices},
      {solver_hooks,            by_matrices | by_forests},
  };
  // clang-format on
  return {std::begin(list), std::end(list)};
}

}  // namespace nap
