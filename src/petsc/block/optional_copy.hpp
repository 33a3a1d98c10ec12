#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <optional>

namespace nap {

/// Lists a copy that only saves time, so that it can be dropped when the memory that is left runs short.
/// It belongs to its owner's address: assigning to the owner takes it off the list.
class OptionalCopy {
 public:
  OptionalCopy() = default;
  OptionalCopy(OptionalCopy && /*other*/) noexcept {}
  OptionalCopy &operator=(OptionalCopy && /*other*/) noexcept {
    withdraw();
    return *this;
  }
  ~OptionalCopy() { withdraw(); }

  /// `drop` frees the copy. May throw std::bad_alloc.
  void offer(std::size_t bytes, std::function<void()> drop);
  void withdraw();

  // Now and then these look at the memory, and may drop all copies. Call them only where none is in use.
  /// The program has taken about so much more.
  static void note_allocation(std::size_t bytes);
  /// A product or sweep is about to read so many entries.
  static void note_work(std::int64_t entries);

 private:
  std::size_t bytes_ = 0;
  std::function<void()> drop_;
  std::optional<std::list<OptionalCopy *>::iterator> place_;
};

inline const char *const memory_ran_short = "the memory that was left ran short";

}  // namespace nap
