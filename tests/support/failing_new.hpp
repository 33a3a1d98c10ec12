#pragma once

#include <cstddef>

namespace nap::test {

/// While it lives, the `count`-th call of operator new on this rank throws. A count of 0 never does.
class FailingAllocation {
 public:
  explicit FailingAllocation(long count);
  FailingAllocation(const FailingAllocation &) = delete;
  FailingAllocation &operator=(const FailingAllocation &) = delete;
  ~FailingAllocation();

  static bool has_failed();
};

/// Blocks from operator new that have not been deleted.
long live_allocations();

}  // namespace nap::test
