// Compiled with the flags of NAP_INSTRUCTION_SET. Nothing here runs unless the processor has those instructions.
#include "petsc/core/kernels.hpp"

#include "kernel/baij/baij_kernels.hpp"
#include "kernel/insert/insert_kernels.hpp"
#include "kernel/spgemm/spgemm_kernels.hpp"
#include "kernel/spmv/spmv_kernels.hpp"
#include "kernel/sweep/sweep_kernels.hpp"
#include "kernel/vector/vector_kernels.hpp"

namespace nap {

template <InstructionSet set>
Kernels Kernels::compiled_for() {
  using Here = Target<PetscScalar, set>;
  return {make_spmv_kernels<PetscInt, Here>(),   make_vector_kernels<Here>(),
          make_sweep_kernels<PetscInt, Here>(),  make_spgemm_kernels<PetscInt, Here>(),
          make_insert_kernels<PetscInt, Here>(), make_baij_kernels<PetscInt, Here>()};
}

template Kernels Kernels::compiled_for<InstructionSet::NAP_INSTRUCTION_SET>();

}  // namespace nap
