#include "kernel/simd/aligned_memory.hpp"

#include <sys/mman.h>

#include <cstdint>
#include <new>

#include "kernel/simd/race.hpp"

namespace nap {

namespace {

constexpr std::size_t huge_page = std::size_t{2} << 20;
constexpr std::size_t page = 4096;

/// On the whole pages of this size in the memory. The advice may be refused.
void advise(const void *memory, std::size_t bytes, std::size_t page_size, int advice) {
  const auto start = reinterpret_cast<std::uintptr_t>(memory);
  const std::uintptr_t first = (start + page_size - 1) / page_size * page_size;
  const std::uintptr_t last = (start + bytes) / page_size * page_size;
  if (first < last) madvise(reinterpret_cast<void *>(first), last - first, advice);
}

#if defined(MADV_POPULATE_WRITE)
constexpr int populate = MADV_POPULATE_WRITE;
#else
/// Linux's number for it. A kernel that does not know it refuses.
constexpr int populate = 23;
#endif

/// A huge page usually comes several times as fast as its small pages would. It comes several times as slowly if the
/// system must compact its memory first, or if a virtual machine has given its free huge pages back to the host.
bool huge_pages_are_slow = false;

/// Asks for huge pages in the memory, and faults the first `count` of them in, until one is slow.
void try_huge_pages(const void *memory, std::size_t bytes, std::size_t count) {
  constexpr double seconds_of_small_pages = 2e-3;
  const auto start = reinterpret_cast<std::uintptr_t>(memory);
  std::uintptr_t next = (start + huge_page - 1) / huge_page * huge_page;
  if (!huge_pages_are_slow) advise(memory, bytes, huge_page, MADV_HUGEPAGE);
  for (; !huge_pages_are_slow && count > 0 && next + huge_page <= start + bytes; next += huge_page, --count) {
    const double before = processor_seconds();
    madvise(reinterpret_cast<void *>(next), huge_page, populate);
    huge_pages_are_slow = processor_seconds() - before > seconds_of_small_pages;
    if (huge_pages_are_slow) advise(memory, bytes, huge_page, MADV_NOHUGEPAGE);
  }
}

}  // namespace

void prefer_huge_pages(const void *memory, std::size_t bytes) { try_huge_pages(memory, bytes, 1); }

// Faulting small pages in one by one would cost more than filling them.
void prepare_pages(const void *memory, std::size_t bytes) {
  if (bytes < 16 * page) return;
  try_huge_pages(memory, bytes, bytes / huge_page);
  advise(memory, bytes, page, populate);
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
