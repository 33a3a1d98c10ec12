// How much memory is left, and how much of it a rank may spend on copies that it could do without.
#pragma once

#include <cstdint>
#include <limits>

namespace nap {

/// In bytes. A limit that does not exist, or cannot be read, leaves `unlimited`.
struct MemoryLeft {
  static constexpr std::int64_t unlimited = std::numeric_limits<std::int64_t>::max();

  /// The least that the machine, this process's control group and the groups above it have left.
  std::int64_t shared = unlimited;
  /// Under this process's own limits on its address space and its data.
  std::int64_t own = unlimited;

  /// `root` stands before the paths /proc and /sys. It allocates nothing.
  static MemoryLeft read(const char *root = "");

  /// Whether a rank that holds `held` bytes may take `more`. If all `ranks` of the machine do so at once, they hold at
  /// most a third of what would be left without them. So no rank need ask another. Under a limit of its own the
  /// answer is no: there an allocation fails at once, before a copy could give way.
  bool allows(std::int64_t held, std::int64_t more, int ranks) const;
  /// Whether so little is left that the ranks should give back what they hold.
  bool is_short(std::int64_t held, int ranks) const { return own != unlimited || shared / ranks < held; }
};

/// Local. `MemoryLeft::allows` for this machine.
bool can_afford(std::int64_t held, std::int64_t more);
/// Local. `MemoryLeft::is_short` for this machine.
bool is_memory_short(std::int64_t held);

}  // namespace nap
