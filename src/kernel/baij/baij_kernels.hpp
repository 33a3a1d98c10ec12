// Include this only in a file that is compiled once for each instruction set.
#pragma once

#include "kernel/baij/block_elimination.hpp"
#include "kernel/baij/block_products.hpp"
#include "kernel/baij/block_sweeps.hpp"

namespace nap {

template <class Int, class Target>
constexpr BaijKernels<Int, typename Target::Scalar> make_baij_kernels() {
  using Products = BaijProducts<Int, Target>;
  return {Products::multiply, Products::add_transposed, Products::add_symmetric, BaijSweeps<Int, Target>::sweep,
          BaijElimination<Int, Target>::eliminate};
}

}  // namespace nap
