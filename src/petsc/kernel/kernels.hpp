// The kernels for PETSc's scalars and indices.
#pragma once

#include <petscsystypes.h>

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
};

/// Set when the plugin is loaded.
inline InstructionSet instruction_set_in_use = InstructionSet::portable;
inline Kernels kernels_in_use;

inline void use_instruction_set(InstructionSet set) {
  instruction_set_in_use = set;
  kernels_in_use = tables_for<Kernels>(set);
}

inline const Kernels &kernels() { return kernels_in_use; }

}  // namespace nap
