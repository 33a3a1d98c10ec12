#include "kernel/simd/aligned_memory.hpp"

#include <sys/mman.h>

#include <cstdint>
#include <new>

namespace nap {

namespace {

constexpr std::size_t huge_page = std::size_t{2} << 20;
constexpr std::size_t page = 4096;

/// On the whole pages of this size in the memory. The advice may be refused.
[[maybe_unused]] void advise(const void *memory, std::size_t bytes, std::size_t page_size, int advice) {
  const auto start = reinterpret_cast<std::uintptr_t>(memory);
  const std::uintptr_t first = (start + page_size - 1) / page_size * page_size;
  const std::uintptr_t last = (start + bytes) / page_size * page_size;
  if (first < last) madvise(reinterpret_cast<void *>(first), last - first, advice);
}

}  // namespace

void prefer_huge_pages([[maybe_unused]] const void *memory, [[maybe_unused]] std::size_t bytes) {
#if defined(MADV_HUGEPAGE)
  advise(memory, bytes, huge_page, MADV_HUGEPAGE);
#endif
}

// Faulting small pages in one by one would cost more than filling them.
void prepare_pages(const void *memory, std::size_t bytes) {
  if (bytes < 16 * page) return;
  prefer_huge_pages(memory, bytes);
#if defined(MADV_POPULATE_WRITE)
  advise(memory, bytes, page, MADV_POPULATE_WRITE);
#endif
}

AlignedMemory reserve_aligned(std::size_t bytes) {
  const std::size_t alignment = bytes >= huge_page ? huge_page : bytes >= 16 * page ? page : 64;
  void *memory = nullptr;
  if (posix_memalign(&memory, alignment, bytes + 1) != 0) throw std::bad_alloc();
  prefer_huge_pages(memory, bytes);
  return AlignedMemory(memory);
}

AlignedMemory allocate_aligned(std::size_t bytes) {
  AlignedMemory memory = reserve_aligned(bytes);
  prepare_pages(memory.get(), bytes);
  return memory;
}

}  // namespace nap
