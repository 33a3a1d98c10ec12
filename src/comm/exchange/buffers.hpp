#pragma once

#include <array>
#include <cstddef>
#include <map>
#include <memory>
#include <vector>

#include "comm/mpi/faults.hpp"
#include "comm/node/topology.hpp"
#include "comm/shared/arena.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// How values pass between ranks of one node.
enum class Transport { shared, messages };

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
  /// Collective on the node, which falls back to private memory together if it cannot have shared memory.
  /// Nothing else may be used if this leaves a fault.
  void allocate(const Topology &topology, const Plan &plan, std::size_t unit_bytes, Transport transport,
                Faults &faults);

  bool shared() const { return arena_ != nullptr; }
  /// Why shared memory was asked for and is not used, or null.
  const char *fallback() const { return fallback_; }

  /// Of this rank, or of any on the node if `shared()`. A rank's block must first be asked for before the node's next
  /// collective call, and stays valid from then on.
  Areas areas_of(int rank);
  BlockHeader &header_of(int rank) { return lease_of(rank).header(); }

  /// Private memory that is used within one exchange.
  Buffer scratch(std::size_t count);

  Buffer advance(Buffer buffer, Index count) const {
    return {buffer[0] + count * unit_bytes_, buffer[1] + count * unit_bytes_};
  }

  std::size_t bytes() const { return bytes_; }

 private:
  using Sizes = std::array<std::int64_t, 3>;

  const Lease &lease_of(int rank);
  std::size_t area_bytes(std::int64_t count) const { return round_up(count * unit_bytes_, cache_line); }
  std::size_t copy_bytes(const Sizes &s) const { return area_bytes(s[0]) + area_bytes(s[1]) + area_bytes(s[2]); }

  const Layout *layout_ = nullptr;
  std::size_t unit_bytes_ = 0;
  std::size_t bytes_ = 0;
  const char *fallback_ = nullptr;
  std::shared_ptr<Arena> arena_;
  std::map<int, Lease> leases_;
  std::vector<std::vector<std::byte>> private_;
  Areas private_areas_{};
};

}  // namespace nap
