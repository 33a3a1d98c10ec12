#include "support/failing_new.hpp"

#include <atomic>
#include <cstdlib>
#include <new>

namespace {

long calls_until_failure = 0;
bool failed = false;
std::atomic<long> live{0};

}  // namespace

namespace nap::test {

FailingAllocation::FailingAllocation(long count) {
  calls_until_failure = count;
  failed = false;
}
FailingAllocation::~FailingAllocation() { calls_until_failure = 0; }
bool FailingAllocation::has_failed() { return failed; }
long live_allocations() { return live; }

}  // namespace nap::test

void *operator new(std::size_t bytes, const std::nothrow_t & /*tag*/) noexcept {
  void *memory = std::malloc(bytes + 1);
  if (memory != nullptr) ++live;
  return memory;
}

void *operator new(std::size_t bytes) {
  const bool fails = calls_until_failure > 0 && --calls_until_failure == 0;
  failed = failed || fails;
  void *memory = fails ? nullptr : operator new(bytes, std::nothrow);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

void operator delete(void *memory) noexcept {
  if (memory != nullptr) --live;
  std::free(memory);
}

void operator delete(void *memory, std::size_t /*bytes*/) noexcept { operator delete(memory); }
