#include "kernel/simd/aligned_memory.hpp"

#include <sys/mman.h>

#include <new>

namespace nap {

AlignedMemory allocate_aligned(std::size_t bytes) {
  constexpr std::size_t huge_page = std::size_t{2} << 20;
  constexpr std::size_t page = 4096;
  const bool paged = bytes >= 16 * page;
  const bool large = bytes >= huge_page;
  void *memory = nullptr;
  if (posix_memalign(&memory, large ? huge_page : paged ? page : 64, bytes + 1) != 0) throw std::bad_alloc();
    // Faulting small pages in one by one would cost more than filling them. Either advice may be refused.
#if defined(MADV_HUGEPAGE)
  if (large) madvise(memory, bytes / huge_page * huge_page, MADV_HUGEPAGE);
#endif
#if defined(MADV_POPULATE_WRITE)
  if (paged) madvise(memory, bytes / page * page, MADV_POPULATE_WRITE);
#endif
  return AlignedMemory(memory);
}

}  // namespace nap
