// The simulator has a file of this name of its own, to charge each access.
#pragma once

#include <atomic>
#include <cstdint>

namespace nap {

/// A counter in shared memory that one rank writes and others read.
using Flag = std::atomic<std::uint64_t>;
static_assert(Flag::is_always_lock_free, "only lock-free atomics work between processes");

}  // namespace nap
