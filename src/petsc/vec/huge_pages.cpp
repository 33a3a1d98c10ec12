// Faulting fresh memory in by small pages takes a fifth of a large multigrid run.
#include "kernel/simd/aligned_memory.hpp"
#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/options/features.hpp"
#include "petsc/vec/vec.hpp"

namespace nap {

PetscErrorCode hook_allocations() {
  // A program's own allocator stays, and so does the one for debugging, which PETSc recognises by its address.
  if (reinterpret_cast<void *>(PetscTrMalloc) != definition_of_symbol("PetscMallocAlign")) return PETSC_SUCCESS;
  wrap(PetscTrMalloc,
       [](auto allocate, std::size_t bytes, PetscBool clear, int line, const char *function, const char *file,
          void **memory) -> PetscErrorCode {
         constexpr std::size_t smallest = std::size_t{2} << 20;
         if (bytes < smallest || !is_on(Feature::vector_kernels))
           return allocate(bytes, clear, line, function, file, memory);
         // The advice must come before the first write.
         const PetscErrorCode error = allocate(bytes, PETSC_FALSE, line, function, file, memory);
         if (error != PETSC_SUCCESS) return error;
         prefer_huge_pages(*memory, bytes);
         if (clear) std::memset(*memory, 0, bytes);
         return PETSC_SUCCESS;
       });
  return PETSC_SUCCESS;
}

}  // namespace nap
