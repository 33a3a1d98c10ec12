#include "kernel/aligned_memory.hpp"

#include <sys/mman.h>

#include <new>

namespace nap {

AlignedMemory allocate_aligned(std::size_t bytes) {
  constexpr std::size_t huge_page = std::size_t{2} << 20;
  const bool large = bytes >= huge_page;
  void *memory = nullptr;
  if (posix_memalign(&memory, large ? huge_page : 64, bytes + 1) != 0) throw std::bad_alloc();
#if defined(MADV_HUGEPAGE)
  // Faulting in small pages would cost more than filling them.
  if (large) madvise(memory, bytes / huge_page * huge_page, MADV_HUGEPAGE);
#endif
  return AlignedMemory(memory);
}

}  // namespace nap
