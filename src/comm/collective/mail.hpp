// Small messages between ranks of different nodes, which cross the network in one message for each pair of nodes.
//
//     for (each message out) if (std::byte *room = mail.add_letter(rank, tag, bytes)) write(room);
//     for (each message in) mail.expect_from(rank);
//     mail.deliver([&](const Letter &letter) { ... });
//
// It needs no plan, and so serves exchanges that happen once. It allocates nothing after its construction: a letter
// that does not fit is refused, and its sender sends it directly. tests/comm/collective/mail.pml is the model.
#pragma once

#include <vector>

#include "comm/collective/node_rounds.hpp"

namespace nap {

/// Its bytes follow it in memory.
struct alignas(8) Letter {
  static std::size_t room_for(std::size_t bytes) { return sizeof(Letter) + round_up(bytes, alignof(Letter)); }
  const std::byte *data() const { return reinterpret_cast<const std::byte *>(this + 1); }

  int from, to, tag, bytes;
};

class Mail {
 public:
  /// What the node's shared memory must offer.
  static std::size_t outbox_bytes(const Layout &layout);
  static std::size_t bulletin_bytes(const Layout &layout);

  /// Local. On more than `most_nodes_that_all_write`, a handshake sends nothing where there are no letters.
  /// Throws std::bad_alloc.
  Mail(const Topology &topology, NodeRounds &rounds, int most_nodes_that_all_write);

  /// Room for the bytes of a letter, or null if the outbox is too full.
  std::byte *add_letter(int to, int tag, std::size_t bytes);

  /// For `deliver`. These name the two ends of every message between nodes, also of one that is no letter.
  void announce_to(int rank);
  void expect_from(int rank);

  /// Collective on the node and with the nodes that it exchanges with. Calls `read` for each letter to this rank.
  /// Letters from one rank keep their order.
  template <class Read>
  void deliver(Read read) {
    exchange(Senders::known, false, reader_of(read));
  }

  enum class Outcome {
    /// No rank of this node has written to another node, or heard from one.
    nothing_crossed,
    delivered,
    /// On all ranks, if any has given up. What `read` has seen is then incomplete.
    given_up,
  };

  /// Collective. The same where no rank knows who writes to it. Letters may also go to ranks of this node.
  template <class Read>
  Outcome handshake(bool gives_up, Read read) {
    return exchange(Senders::unknown, gives_up, reader_of(read));
  }

  /// The network messages that this rank has sent.
  std::int64_t messages_sent() const { return messages_sent_; }

 private:
  enum class Senders { known, unknown };
  struct Header;
  /// Unlike a std::function, this cannot allocate.
  struct Reader {
    void *context;
    void (*read)(void *context, const Letter &);
  };

  template <class Read>
  static Reader reader_of(Read &read) {
    return {&read, [](void *context, const Letter &letter) { (*static_cast<Read *>(context))(letter); }};
  }

  Outcome exchange(Senders senders, bool gives_up, Reader reader);
  void read_bulletin(Reader reader) const;

  // These run on the node's first rank.
  bool sort_letters();
  void send(int node, int tag, bool gives_up, bool synchronous);
  bool receive(const MPI_Status &arrived, Reader reader);
  std::byte *room_on_bulletin(std::size_t bytes, Reader reader);
  bool exchange_with_listed_nodes(Senders senders, bool gives_up, Reader reader);
  bool exchange_with_any_nodes(bool gives_up, Reader reader);

  const Topology &topology_;
  NodeRounds &rounds_;
  int own_node_;
  bool all_write_;
  /// What this rank has put in its outbox.
  std::size_t filled_ = 0;
  /// One bit for each node that this rank writes to, and then one for each that it hears from.
  std::vector<std::uint64_t> contacts_;
  /// On the first rank: the node's letters by the node that they go to, where those of each start, and their sends.
  std::vector<std::uint64_t> leaving_;
  std::vector<std::size_t> starts_;
  std::vector<MPI_Request> sends_;
  std::int64_t open_handshakes_ = 0, messages_sent_ = 0;
};

}  // namespace nap
