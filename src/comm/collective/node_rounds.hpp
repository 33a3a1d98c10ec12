// The part of a collective call that happens on the node: every rank hands something to the first rank, which deals
// with the other nodes and shows the result to all.
//
//     write(rounds.own_outbox());
//     rounds.play([&] { read(rounds.outbox_of(position)); write(rounds.bulletin()); });
//     read(rounds.bulletin());
//
// One copy of each buffer is enough. A rank writes its outbox only after the last round's release, when the first rank
// has done with it. The first rank writes the bulletin only after all have arrived, when they have done with the last.
// tests/comm/collective/node_rounds.pml is the model.
#pragma once

#include "comm/node/waiting.hpp"
#include "comm/shared/segment.hpp"

namespace nap {

class NodeRounds {
 public:
  /// Collective on the node. Throws SharedFailure.
  NodeRounds(const Topology &topology, std::size_t outbox_bytes, std::size_t bulletin_bytes)
      : topology_(topology),
        outbox_bytes_(round_up(outbox_bytes, cache_line)),
        bulletin_bytes_(bulletin_bytes),
        segment_(Segment::open(topology, cache_line + outbox_bytes_ + (is_first() ? bulletin_bytes : 0),
                               [](std::byte *part) { new (part) Flag(0); })) {}

  bool is_first() const { return topology_.position() == 0; }
  std::size_t outbox_bytes() const { return outbox_bytes_; }
  std::size_t bulletin_bytes() const { return bulletin_bytes_; }

  std::byte *outbox_of(int position) const { return segment_.part_of(position) + cache_line; }
  std::byte *own_outbox() const { return outbox_of(topology_.position()); }
  std::byte *bulletin() const { return outbox_of(0) + outbox_bytes_; }

  /// Collective on the node. Only the first rank runs `work`.
  template <class Work>
  void play(Work work) {
    ++round_;
    if (!is_first()) {
      show();
      return await(0);
    }
    for (int position = 1; position < topology_.node_size(); ++position) await(position);
    work();
    show();
  }

 private:
  Flag &flag_of(int position) const { return *reinterpret_cast<Flag *>(segment_.part_of(position)); }
  void show() const { nap::show(flag_of(topology_.position()), round_, topology_); }
  void await(int position) const { wait_for(flag_of(position), round_, topology_); }

  const Topology &topology_;
  std::size_t outbox_bytes_, bulletin_bytes_;
  Segment segment_;
  std::uint64_t round_ = 0;
};

}  // namespace nap
