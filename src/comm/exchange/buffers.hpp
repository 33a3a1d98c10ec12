#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <vector>

#include "comm/node/topology.hpp"
#include "comm/shared/posted_lists.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// An area's address in even and in odd exchanges. Two copies let a writer be one exchange ahead of its readers.
using Buffer = std::array<std::byte *, 2>;

struct Areas {
  Buffer send;
  Buffer receive;
  Buffer inbox;
};

/// The memory of one channel: this rank's three areas and, if they are shared, those of the node's other ranks.
class Buffers {
 public:
  /// Under the shared transport it is collective on the node, and may throw SharedFailure. It throws nothing else.
  Buffers(Topology &topology, const Plan &plan, std::size_t unit_bytes, Transport transport);

  bool shared() const { return shared_; }

  /// Call once. It allocates those that are not shared.
  Areas own_areas(const Plan &plan);

  // These are for ranks of this node that have a part in the plan, if `shared()`.
  Areas areas_of(int rank) const;
  Flag &progress_of(int rank) const { return header_of(rank).progress; }
  /// Where in its inbox `reader` expects the values that this rank owns.
  Index inbox_offset_at(int reader) const { return inbox_offsets(header_of(reader))[position_]; }

  /// Private memory that is used within one exchange.
  Buffer scratch(std::size_t count);

  Buffer advance(Buffer buffer, Index count) const {
    return {buffer[0] + count * unit_bytes_, buffer[1] + count * unit_bytes_};
  }

  std::size_t bytes() const { return bytes_; }

 private:
  using Sizes = std::array<Index, 3>;

  /// The start of a rank's part. An inbox offset for each rank of the node follows, and then two copies of the areas.
  struct Header {
    /// How far the rank has come; only that rank writes it.
    alignas(cache_line) Flag progress{0};
    alignas(cache_line) Sizes sizes{};
  };

  static Index *inbox_offsets(Header &header) { return reinterpret_cast<Index *>(&header + 1); }
  Header &header_of(int rank) const { return *reinterpret_cast<Header *>(blocks_.part_of(layout_->position_of(rank))); }
  std::size_t area_bytes(Index count) const { return round_up(count * unit_bytes_, cache_line); }
  std::size_t copy_bytes(const Sizes &s) const { return area_bytes(s[0]) + area_bytes(s[1]) + area_bytes(s[2]); }

  const Layout *layout_;
  int rank_;
  int position_;
  std::size_t unit_bytes_;
  std::size_t header_bytes_;
  std::size_t bytes_ = 0;
  bool shared_;
  Arena::Blocks blocks_;
  std::vector<std::unique_ptr<std::byte[]>> private_;
};

}  // namespace nap
