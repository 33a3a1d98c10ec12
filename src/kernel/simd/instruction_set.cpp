#include "kernel/simd/instruction_set.hpp"

#include "kernel/spmv/slice_products.hpp"

namespace nap {
namespace {

/// 128-bit registers, which every 64-bit processor has.
struct Target {
  using Scalar = double;
  static constexpr int width = 2;
};

}  // namespace

const char *name_of(InstructionSet set) {
  return set == InstructionSet::avx512 ? "AVX-512" : set == InstructionSet::avx2 ? "AVX2" : "portable";
}

InstructionSet best_instruction_set() {
#if defined(NAP_HAVE_X86_KERNELS)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return __builtin_cpu_supports("avx512f") ? InstructionSet::avx512 : InstructionSet::avx2;
  }
#endif
  return InstructionSet::portable;
}

SliceKernels<double> double_kernels([[maybe_unused]] InstructionSet set) {
#if defined(NAP_HAVE_X86_KERNELS)
  if (set == InstructionSet::avx512) return avx512_kernels();
  if (set == InstructionSet::avx2) return avx2_kernels();
#endif
  return SliceProducts<Target>::kernels();
}

}  // namespace nap
