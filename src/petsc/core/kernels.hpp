// The kernels for PETSc's scalars and indices.
#pragma once

#include <petscsystypes.h>

#include "kernel/baij/baij.hpp"
#include "kernel/insert/insert.hpp"
#include "kernel/simd/instruction_set.hpp"
#include "kernel/spgemm/spgemm.hpp"
#include "kernel/spmv/spmv.hpp"
#include "kernel/sweep/sweep.hpp"
#include "kernel/vector/vector.hpp"

namespace nap {

struct Kernels {
  /// Defined in kernels.cpp, which is compiled once for each instruction set.
  template <InstructionSet set>
  static Kernels compiled_for();

  SpmvKernels<PetscInt, PetscScalar> spmv;
  VectorKernels<PetscScalar> vector;
  SweepKernels<PetscInt, PetscScalar> sweep;
  SpgemmKernels<PetscInt, PetscScalar> spgemm;
  InsertKernels<PetscInt, PetscScalar> insertion;
  BaijKernels<PetscInt, PetscScalar> baij;
};

/// Set when the plugin is loaded.
inline InstructionSet instruction_set_in_use = InstructionSet::portable;
inline Kernels kernels_in_use;

/// Null, or a rival for the sliced product. Some processors fill a wide register entry by entry more slowly than two
/// narrow ones.
inline SliceKernel<PetscScalar> narrower_slice_kernel = nullptr;

inline void use_instruction_set(InstructionSet set, bool by_name) {
  instruction_set_in_use = set;
  kernels_in_use = tables_for<Kernels>(set);
  const bool has_rival = set == InstructionSet::avx512 && !by_name;
  narrower_slice_kernel = has_rival ? tables_for<Kernels>(InstructionSet::avx2).spmv.multiply_slices : nullptr;
}

inline const Kernels &kernels() { return kernels_in_use; }

}  // namespace nap
