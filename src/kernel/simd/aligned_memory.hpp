#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>

namespace nap {

struct FreeMemory {
  void operator()(void *memory) const { std::free(memory); }
};
using AlignedMemory = std::unique_ptr<void, FreeMemory>;

/// Uninitialised, on a cache line, and in huge pages if it is large and the system has them at hand. Throws
/// std::bad_alloc.
AlignedMemory allocate_aligned(std::size_t bytes);

/// The same, but the pages after the first take no memory until they are written or prepared.
AlignedMemory reserve_aligned(std::size_t bytes);

/// Call for newly allocated memory that is about to be filled.
void prepare_pages(const void *memory, std::size_t bytes);

/// Call for newly allocated memory of which an unknown first part will be filled.
void prefer_huge_pages(const void *memory, std::size_t bytes);

/// Throws std::bad_alloc.
template <class Vector>
void reserve_huge(Vector &items, std::size_t count) {
  items.reserve(count);
  prefer_huge_pages(items.data(), items.capacity() * sizeof(*items.data()));
}

/// For an empty vector. Throws std::bad_alloc.
template <class Vector>
void resize_huge(Vector &items, std::size_t count) {
  items.reserve(count);
  prepare_pages(items.data(), count * sizeof(*items.data()));
  items.resize(count);
}

}  // namespace nap
