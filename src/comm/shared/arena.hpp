#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <list>
#include <memory>
#include <vector>

#include "comm/node/topology.hpp"
#include "comm/shared/window.hpp"

namespace nap {

/// The start of every block.
struct BlockHeader {
  /// How far the block's owner has come; only the owner writes it.
  alignas(cache_line) std::atomic<std::uint64_t> progress{0};
  /// The number of ranks that may still touch the block. Its owner uses the memory again only at zero.
  alignas(cache_line) std::atomic<int> users{0};
  /// The lengths of the block's areas. Written once, before any neighbour knows of the block.
  std::array<std::int64_t, 3> sizes{};
};
static_assert(std::atomic<std::uint64_t>::is_always_lock_free && std::atomic<int>::is_always_lock_free,
              "only lock-free atomics work between processes");

class Arena;

/// This rank's right to touch one block, its own or a neighbour's. Giving it up waits for nobody.
class Lease {
 public:
  Lease() = default;
  Lease(std::shared_ptr<Arena> arena, BlockHeader *header);
  Lease(Lease &&other) noexcept = default;
  Lease &operator=(Lease &&other) = delete;
  ~Lease();

  BlockHeader &header() const { return *header_; }
  std::byte *data() const { return reinterpret_cast<std::byte *>(header_ + 1); }

 private:
  std::shared_ptr<Arena> arena_;
  BlockHeader *header_ = nullptr;
};

/// The shared memory of one set of ranks. It serves every communicator in which they form a node, and grows by
/// windows that stay until `close_all`, so destroying a matrix or a communicator never needs a collective call.
class Arena : public std::enable_shared_from_this<Arena> {
 public:
  /// Collective on the node. Null if memory or the number of arenas has run out.
  static std::shared_ptr<Arena> of(const Topology &topology);

  /// Collective on all ranks that have arenas. Frees every window; leases that remain become harmless.
  static void close_all();

  /// The number of MPI windows that this process holds.
  static std::size_t open_windows();

  /// Collective on the node. Gives every rank a new block of its own `bytes`, and returns null, or else the reason why
  /// nobody has one. A rank that wants to keep a block must lease it before the node's next collective call.
  const char *allocate(const Topology &topology, std::size_t bytes, const std::array<std::int64_t, 3> &sizes);

  /// The block that the last `allocate` gave to the rank at `position`.
  Lease lease(int position);

  bool is_open() const { return open_; }

 private:
  /// Part of this rank's segments: free, or a block.
  struct Extent {
    std::int64_t window;
    std::size_t offset;
    std::size_t bytes;
  };
  /// What each rank tells the node about its new block.
  struct Place {
    std::int64_t window;
    std::int64_t offset;
  };

  BlockHeader *header_at(std::int64_t window, std::size_t offset) const;
  Place place_block(std::size_t bytes);
  void reclaim();
  const char *grow(const Topology &topology, std::size_t lacking);

  Group group_;
  std::vector<Window> windows_;
  std::list<Extent> free_;  ///< ordered by window and offset
  std::list<Extent> used_;
  std::vector<Place> places_;
  std::size_t capacity_ = 0;
  std::size_t blocks_after_reclaim_ = 0;
  bool open_ = true;
};

}  // namespace nap
