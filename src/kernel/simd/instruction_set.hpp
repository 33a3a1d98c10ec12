// The choice of vector instructions at run time.
//
// A kernel is a class template over a Target. It is compiled once for each instruction set, in a file of its own, and
// is called through a table of function pointers.
#pragma once

namespace nap {

enum class InstructionSet { portable, avx2, avx512 };

const char *name_of(InstructionSet set);

/// The widest that this processor runs and this build has kernels for.
InstructionSet best_instruction_set();

/// Each instruction set has a type of its own, so the linker never takes the code of one for that of another.
template <class ScalarType, InstructionSet set>
struct Target {
  using Scalar = ScalarType;
  /// Every 64-bit processor has 16-byte registers.
  static constexpr int register_bytes = set == InstructionSet::avx512 ? 64 : set == InstructionSet::avx2 ? 32 : 16;
};

/// Returns `Tables::compiled_for<set>()`. `set` must not be wider than the best.
template <class Tables>
Tables tables_for([[maybe_unused]] InstructionSet set) {
#if defined(NAP_HAVE_X86_KERNELS)
  if (set == InstructionSet::avx512) return Tables::template compiled_for<InstructionSet::avx512>();
  if (set == InstructionSet::avx2) return Tables::template compiled_for<InstructionSet::avx2>();
#endif
  return Tables::template compiled_for<InstructionSet::portable>();
}

}  // namespace nap
