// The kernels for PETSc's scalars and indices.
#pragma once

#include <petscsystypes.h>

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
};

/// Those of the best instruction set.
inline const Kernels &kernels() {
  static const auto best = tables_for<Kernels>(best_instruction_set());
  return best;
}

}  // namespace nap
