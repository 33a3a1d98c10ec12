// Rounds in which every rank of a node writes its share of one bulletin, and then reads all of it.
//
//     std::byte *bulletin = rounds.next_bulletin();
//     write(bulletin + own_place);
//     rounds.play([&] { complete(bulletin); });
//     read(bulletin);
//
// There are two bulletins, for even and odd rounds. A rank writes the one of two rounds ago only after the round since,
// at which all have arrived, and so have done with it. tests/comm/shared/node_rounds.pml is the model.
#pragma once

#include "comm/node/tree.hpp"
#include "comm/shared/segment.hpp"

namespace nap {

class NodeRounds {
 public:
  static std::size_t bytes_for(const Topology &topology, std::size_t bulletin_bytes) {
    return topology.node_size() * cache_line + 2 * round_up(bulletin_bytes, cache_line);
  }

  /// `memory` is shared, has that many bytes, and is zero.
  NodeRounds(const Topology &topology, std::byte *memory, std::size_t bulletin_bytes)
      : topology_(topology), memory_(memory), bulletin_bytes_(round_up(bulletin_bytes, cache_line)) {}

  std::size_t bulletin_bytes() const { return bulletin_bytes_; }
  std::byte *next_bulletin() const {
    return memory_ + topology_.node_size() * cache_line + round_ % 2 * bulletin_bytes_;
  }

  /// Collective on the node. The first rank runs `work` once all have arrived, and before any leaves.
  template <class Work>
  void play(Work work) {
    const int position = topology_.position();
    ++round_;
    for_each_child(position, topology_.node_size(), [&](int child) { wait_for(flag_of(child), round_, topology_); });
    if (position == 0) work();
    show(flag_of(position), round_, topology_);
    wait_for(flag_of(0), round_, topology_);
  }

 private:
  Flag &flag_of(int position) const { return *reinterpret_cast<Flag *>(memory_ + position * cache_line); }

  const Topology &topology_;
  std::byte *memory_;
  std::size_t bulletin_bytes_;
  std::uint64_t round_ = 0;
};

}  // namespace nap
