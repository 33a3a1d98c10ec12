#include "comm/collective/mail.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

namespace nap {

/// It starts an outbox and the bulletin, and their letters follow it. An outbox ends with its rank's contacts.
struct alignas(Letter) Mail::Header {
  static Header &at(std::byte *start) { return *reinterpret_cast<Header *>(start); }
  std::byte *letters() { return reinterpret_cast<std::byte *>(this + 1); }

  template <class Visit>
  void for_each_letter(Visit visit) {
    for (const std::byte *next = letters(), *end = next + bytes; next != end;) {
      const auto &letter = *reinterpret_cast<const Letter *>(next);
      next += Letter::room_for(letter.bytes);
      visit(letter);
    }
  }

  std::size_t bytes;
  bool gives_up;
  // Only the bulletin has these.
  bool has_crossed, is_last;
};

namespace {

constexpr int bits_in_word = 64;
/// Letters take a multiple of eight bytes, so a message of this length says that its node gives up.
constexpr int bytes_of_refusal = 1;

std::size_t words_of_contacts(const Layout &layout) { return (2 * layout.nodes() + bits_in_word - 1) / bits_in_word; }

void set_bit(std::vector<std::uint64_t> &words, int bit) {
  words[bit / bits_in_word] |= std::uint64_t{1} << bit % bits_in_word;
}

bool has_bit(const std::vector<std::uint64_t> &words, int bit) {
  return (words[bit / bits_in_word] >> bit % bits_in_word & 1) != 0;
}

}  // namespace

std::size_t Mail::outbox_bytes(const Layout &layout) {
  return sizeof(Header) + policy::bytes_of_outbox + words_of_contacts(layout) * sizeof(std::uint64_t);
}

/// It holds the largest message that any node can send.
std::size_t Mail::bulletin_bytes(const Layout &layout) {
  int largest = 0;
  for (int node = 0; node < layout.nodes(); ++node) largest = std::max(largest, layout.node_size(node));
  return sizeof(Header) + largest * policy::bytes_of_outbox;
}

Mail::Mail(const Topology &topology, NodeRounds &rounds, int most_nodes_that_all_write)
    : topology_(topology),
      rounds_(rounds),
      own_node_(topology.layout().node_of(topology.rank())),
      all_write_(topology.layout().nodes() <= most_nodes_that_all_write),
      contacts_(words_of_contacts(topology.layout())) {
  if (!rounds.is_first()) return;
  leaving_.reserve(topology.node_size() * policy::bytes_of_outbox / sizeof(std::uint64_t));
  starts_.resize(topology.layout().nodes() + 1);
  sends_.reserve(topology.layout().nodes());
}

std::byte *Mail::add_letter(int to, int tag, std::size_t bytes) {
  if (bytes > policy::bytes_of_outbox || filled_ + Letter::room_for(bytes) > policy::bytes_of_outbox) return nullptr;
  std::byte *const place = Header::at(rounds_.own_outbox()).letters() + filled_;
  filled_ += Letter::room_for(bytes);
  return reinterpret_cast<std::byte *>(new (place) Letter{topology_.rank(), to, tag, static_cast<int>(bytes)} + 1);
}

void Mail::announce_to(int rank) { set_bit(contacts_, topology_.layout().node_of(rank)); }

void Mail::expect_from(int rank) { set_bit(contacts_, topology_.layout().nodes() + topology_.layout().node_of(rank)); }

void Mail::read_bulletin(Reader reader) const {
  Header::at(rounds_.bulletin()).for_each_letter([&](const Letter &letter) {
    if (letter.to == topology_.rank()) reader.read(reader.context, letter);
  });
}

Mail::Outcome Mail::exchange(Senders senders, bool gives_up, Reader reader) {
  Header &own = *new (rounds_.own_outbox()) Header{std::exchange(filled_, 0), gives_up, false, false};
  std::memcpy(own.letters() + policy::bytes_of_outbox, contacts_.data(), contacts_.size() * sizeof(contacts_[0]));
  rounds_.arrive();
  Header &bulletin = Header::at(rounds_.bulletin());
  if (rounds_.is_first()) {
    bulletin = {};
    gives_up = sort_letters();
    const std::size_t staying = starts_[own_node_ + 1] - starts_[own_node_];
    std::copy_n(reinterpret_cast<const std::byte *>(leaving_.data()) + starts_[own_node_], staying,
                room_on_bulletin(staying, reader));
    bulletin.has_crossed = starts_.back() > staying;
    bulletin.gives_up = senders == Senders::known || all_write_ ? exchange_with_listed_nodes(senders, gives_up, reader)
                                                                : exchange_with_any_nodes(gives_up, reader);
    bulletin.is_last = true;
  }
  for (rounds_.release(); !bulletin.is_last; rounds_.release()) {
    read_bulletin(reader);
    rounds_.arrive();
  }
  read_bulletin(reader);
  for (MPI_Request &send : sends_) check(MPI_Wait(&send, MPI_STATUS_IGNORE));
  sends_.clear();
  std::fill(contacts_.begin(), contacts_.end(), 0);
  return bulletin.gives_up ? Outcome::given_up : bulletin.has_crossed ? Outcome::delivered : Outcome::nothing_crossed;
}

/// Also makes `contacts_` those of the whole node. Returns whether any of its ranks gives up.
bool Mail::sort_letters() {
  const Layout &layout = topology_.layout();
  bool gives_up = false;
  std::fill(starts_.begin(), starts_.end(), 0);
  for (int position = 0; position < topology_.node_size(); ++position) {
    Header &outbox = Header::at(rounds_.outbox_of(position));
    const auto *const theirs = reinterpret_cast<const std::uint64_t *>(outbox.letters() + policy::bytes_of_outbox);
    for (std::size_t i = 0; i < contacts_.size(); ++i) contacts_[i] |= theirs[i];
    gives_up = gives_up || outbox.gives_up;
    outbox.for_each_letter(
        [&](const Letter &letter) { starts_[layout.node_of(letter.to)] += Letter::room_for(letter.bytes); });
  }
  std::exclusive_scan(starts_.begin(), starts_.end(), starts_.begin(), std::size_t{0});
  leaving_.resize(starts_.back() / sizeof(leaving_[0]));
  for (int position = 0; position < topology_.node_size(); ++position) {
    Header::at(rounds_.outbox_of(position)).for_each_letter([&](const Letter &letter) {
      std::size_t &next = starts_[layout.node_of(letter.to)];
      std::memcpy(reinterpret_cast<std::byte *>(leaving_.data()) + next, &letter, sizeof letter + letter.bytes);
      next += Letter::room_for(letter.bytes);
    });
  }
  // Each start has moved to the next.
  std::rotate(starts_.begin(), starts_.end() - 1, starts_.end());
  starts_.front() = 0;
  return gives_up;
}

/// Where the bulletin is too full, the node reads it first.
std::byte *Mail::room_on_bulletin(std::size_t bytes, Reader reader) {
  Header &bulletin = Header::at(rounds_.bulletin());
  if (sizeof(Header) + bulletin.bytes + bytes > rounds_.bulletin_bytes()) {
    rounds_.release();
    read_bulletin(reader);
    rounds_.arrive();
    bulletin.bytes = 0;
  }
  return bulletin.letters() + std::exchange(bulletin.bytes, bulletin.bytes + bytes);
}

void Mail::send(int node, int tag, bool gives_up, bool synchronous) {
  static const std::uint64_t refusal = 0;
  const std::uint64_t *const data = gives_up ? &refusal : leaving_.data() + starts_[node] / sizeof(leaving_[0]);
  const int bytes = gives_up ? bytes_of_refusal : static_cast<int>(starts_[node + 1] - starts_[node]);
  MPI_Request *const request = &sends_.emplace_back();
  if (synchronous) check(MPI_Issend(data, bytes, MPI_BYTE, node, tag, topology_.first_ranks(), request));
  else check(MPI_Isend(data, bytes, MPI_BYTE, node, tag, topology_.first_ranks(), request));
  ++messages_sent_;
}

/// Returns whether its node gives up.
bool Mail::receive(const MPI_Status &arrived, Reader reader) {
  int bytes = 0;
  std::byte refusal{};
  check(MPI_Get_count(&arrived, MPI_BYTE, &bytes));
  std::byte *const room = bytes == bytes_of_refusal ? &refusal : room_on_bulletin(bytes, reader);
  check(
      MPI_Recv(room, bytes, MPI_BYTE, arrived.MPI_SOURCE, arrived.MPI_TAG, topology_.first_ranks(), MPI_STATUS_IGNORE));
  if (bytes > 0) Header::at(rounds_.bulletin()).has_crossed = true;
  return bytes == bytes_of_refusal;
}

/// Both ends of a pair know that they exchange one message, even if it is empty.
bool Mail::exchange_with_listed_nodes(Senders senders, bool gives_up, Reader reader) {
  const int nodes = topology_.layout().nodes();
  for (int step = 1; step < nodes; ++step) {
    const int node = (own_node_ + step) % nodes;
    if (senders == Senders::unknown || has_bit(contacts_, node)) send(node, Topology::mail_tag, gives_up, false);
  }
  for (int step = 1; step < nodes; ++step) {
    const int node = (own_node_ + nodes - step) % nodes;
    if (senders == Senders::known && !has_bit(contacts_, nodes + node)) continue;
    MPI_Status arrived;
    check(MPI_Probe(node, Topology::mail_tag, topology_.first_ranks(), &arrived));
    gives_up = receive(arrived, reader) || gives_up;
  }
  return gives_up;
}

/// A node joins a reduction once all its messages have been taken, so when that completes none is left. This is the
/// "nonblocking consensus" of Hoefler, Siebert and Lumsdaine. A node may be one handshake ahead, hence the two tags.
bool Mail::exchange_with_any_nodes(bool gives_up, Reader reader) {
  MPI_Comm comm = topology_.first_ranks();
  const int tag = Topology::first_handshake_tag + static_cast<int>(open_handshakes_++ % 2);
  for (int node = 0; node < topology_.layout().nodes() && !gives_up; ++node) {
    if (node != own_node_ && starts_[node + 1] > starts_[node]) send(node, tag, false, true);
  }
  const int own_answer = gives_up ? 1 : 0;
  int answer = 0;
  MPI_Request consensus = MPI_REQUEST_NULL;
  bool has_joined = false;
  for (Waiter waiter(topology_);; waiter.pause(true)) {
    MPI_Status arrived;
    int yes = 0;
    for (check(MPI_Iprobe(MPI_ANY_SOURCE, tag, comm, &yes, &arrived)); yes != 0;
         check(MPI_Iprobe(MPI_ANY_SOURCE, tag, comm, &yes, &arrived)))
      receive(arrived, reader);
    for (yes = 1; yes != 0 && !sends_.empty();) {
      check(MPI_Test(&sends_.back(), &yes, MPI_STATUS_IGNORE));
      if (yes != 0) sends_.pop_back();
    }
    if (!sends_.empty()) continue;
    if (!std::exchange(has_joined, true))
      check(MPI_Iallreduce(&own_answer, &answer, 1, MPI_INT, MPI_MAX, comm, &consensus));
    check(MPI_Test(&consensus, &yes, MPI_STATUS_IGNORE));
    if (yes != 0) return answer != 0;  // NOLINT(clang-analyzer-optin.mpi.MPI-Checker): the test has completed it
  }
}

}  // namespace nap
