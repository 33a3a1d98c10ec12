// Memory that the ranks of a node share.
//
// The node's first rank creates a POSIX shared-memory file, and all map it. Every step can fail on one rank in a way
// that it can report, which is not so for MPI_Win_allocate_shared. The file loses its name at once, so that a job that
// is killed leaves nothing, and the others open it through /proc. Where the system forbids that, it keeps its name
// until all have mapped it. The system takes the memory back when the last rank unmaps it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "comm/mpi/faults.hpp"
#include "comm/node/waiting.hpp"

namespace nap {

/// Far enough apart that two flags never share a cache line, nor a pair of lines that is fetched together.
constexpr std::size_t cache_line = 128;

constexpr std::size_t round_up(std::size_t bytes, std::size_t step) { return (bytes + step - 1) / step * step; }

class Segment {
 public:
  Segment() = default;
  Segment(Segment &&other) noexcept { *this = std::move(other); }
  Segment &operator=(Segment &&other) noexcept;
  /// Waits for nobody.
  ~Segment();

  /// Collective on the node. Gives each rank a zeroed part of `my_bytes`, which starts on a cache line, and passes it
  /// to `initialise` unless it is empty. On return, every rank sees what the others wrote there. Throws SharedFailure.
  template <class Initialise>
  static Segment open(const Topology &topology, std::size_t my_bytes, Initialise initialise) {
    for (const bool by_name : {false, true}) {
      Segment segment;
      const Faults faults = segment.map(topology, my_bytes, by_name);
      if (!faults.any() && my_bytes > 0) initialise(segment.part_of(topology.position()));
      const Fault worst = segment.publish(topology, faults);
      if (worst == Fault::none) return segment;
      if (worst != Fault::no_shared_memory) throw SharedFailure(worst);
    }
    throw SharedFailure(Fault::no_shared_memory);
  }

  std::byte *part_of(int position) const { return base_ + offsets_[position]; }

  /// The number of segments that this process has mapped.
  static std::size_t mapped_count();

 private:
  Faults map(const Topology &topology, std::size_t my_bytes, bool by_name);
  /// Returns the worst fault of the node.
  Fault publish(const Topology &topology, const Faults &faults);
  void release_file();

  std::byte *base_ = nullptr;
  /// By position, and then the total.
  std::vector<std::uint64_t> offsets_;
  /// On the first rank, while the file has a name.
  std::uint64_t name_ = 0;
  /// Until all ranks have mapped the file.
  int file_ = -1;
};

}  // namespace nap
