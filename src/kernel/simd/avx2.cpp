// Compiled with the flags of its instruction set; nothing here runs unless the processor has it.
#include "kernel/simd/instruction_set.hpp"
#include "kernel/spmv/slice_products.hpp"

namespace nap {
namespace {

struct Target {
  using Scalar = double;
  static constexpr int width = 4;
};

}  // namespace

SliceKernels<double> avx2_kernels() { return SliceProducts<Target>::kernels(); }

}  // namespace nap
