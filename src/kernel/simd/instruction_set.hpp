#pragma once

#include "kernel/spmv/slices.hpp"

namespace nap {

enum class InstructionSet { portable, avx2, avx512 };

const char *name_of(InstructionSet set);

/// The widest that this processor runs and this build has kernels for.
InstructionSet best_instruction_set();

/// `set` must not be wider than the best.
SliceKernels<double> double_kernels(InstructionSet set);

SliceKernels<double> avx2_kernels();
SliceKernels<double> avx512_kernels();

}  // namespace nap
