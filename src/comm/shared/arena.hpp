// The shared memory of a node, made once and grown rarely, so that a channel or a round of planning costs no system
// call.
//
//     Arena::Blocks blocks = topology.arena().share(bytes, [&](std::byte *mine) { ... });
//     read(blocks.part_of(position));
//
// Each rank takes a block from its own part of a chunk, and tells the others where it lies in one of the node's rounds.
// A block counts the ranks that still hold it, so any rank may let go at any time. tests/comm/shared/arena.pml is the
// model of the round and of the count.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "comm/shared/node_rounds.hpp"

namespace nap {

class Arena {
  struct BlockHeader;

 public:
  /// One block of each rank of the node. They must not outlive the arena.
  class Blocks {
   public:
    Blocks() = default;
    Blocks(Blocks &&other) noexcept { *this = std::move(other); }
    Blocks &operator=(Blocks &&other) noexcept;
    /// Waits for nobody.
    ~Blocks();

    /// It starts on a cache line.
    std::byte *part_of(int position) const { return parts_[position].start; }
    std::size_t bytes_of(int position) const { return parts_[position].bytes; }

   private:
    friend class Arena;

    struct Part {
      std::byte *start;
      std::size_t bytes;
    };

    /// Null if the blocks are too large for a chunk, and lie in `own_segment_`.
    Arena *arena_ = nullptr;
    std::vector<Part> parts_;
    Segment own_segment_;
  };

  explicit Arena(const Topology &topology) : topology_(topology) {}

  /// Collective on the node. Gives each rank a block, which `initialise` fills unless it is empty, and may be asked to
  /// fill again. On return every rank sees what the others wrote. Throws SharedFailure, also if any brings a fault.
  template <class Initialise>
  Blocks share(std::size_t bytes, Initialise initialise, Faults faults = {}) {
    Blocks blocks;
    faults.attempt([&] { blocks.parts_.resize(topology_.node_size()); });
    for (Outcome outcome = Outcome::grown; outcome == Outcome::grown;) {
      std::byte *const mine = take(bytes, faults);
      if (mine != nullptr) initialise(mine);
      outcome = announce(mine, bytes, faults, blocks);
      if (outcome != Outcome::too_large) continue;
      blocks.own_segment_ = Segment::open(topology_, bytes, initialise);
      for (std::size_t i = 0; i < blocks.parts_.size(); ++i)
        blocks.parts_[i].start = blocks.own_segment_.part_of(static_cast<int>(i));
    }
    return blocks;
  }

  /// Collective on the node, once `share` has succeeded. Throws SharedFailure if any rank has a fault.
  void agree(const Faults &faults) {
    share(
        0, [](std::byte *) {}, faults);
  }

  /// What this rank's blocks take, also those that it has let go of and others have not.
  std::size_t bytes_in_use();

 private:
  enum class Outcome { shared, grown, too_large };
  struct Notice;

  static constexpr int size_classes = 11;
  static constexpr std::size_t most_chunks = 64;

  struct Chunk {
    Segment segment;
    /// Of each rank's part; zero if there is no such chunk.
    std::size_t bytes = 0;
    std::size_t first_untouched = 0;
    std::size_t bytes_in_use = 0;
    /// By size class.
    std::array<BlockHeader *, size_classes> free_blocks{};
  };

  std::byte *take(std::size_t bytes, const Faults &faults);
  Outcome announce(std::byte *mine, std::size_t bytes, const Faults &faults, Blocks &blocks);
  void add_chunk(std::size_t bytes);
  void free_block(BlockHeader *block);
  void reclaim();

  const Topology &topology_;
  /// The first also holds the rounds' memory, and stays.
  std::array<Chunk, most_chunks> chunks_;
  /// Why the first chunk cannot be had. It is not asked for again.
  Fault lack_ = Fault::none;
  /// This rank's blocks that it has let go of, and others may still hold.
  BlockHeader *given_up_ = nullptr;
  std::optional<NodeRounds> rounds_;
};

}  // namespace nap
