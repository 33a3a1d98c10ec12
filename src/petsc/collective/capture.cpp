#include "petsc/collective/capture.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

#include "petsc/check/check.hpp"

namespace nap {
namespace {

/// Receives come first, by sender and tag.
bool is_before(const PostedMessage &a, const PostedMessage &b) {
  return std::tie(a.is_send, a.peer, a.tag) < std::tie(b.is_send, b.peer, b.tag);
}

}  // namespace

int post_directly(const PostedMessage &m) {
  if (m.is_persistent) return MPI_Start(m.request);
#if defined(PETSC_HAVE_MPI_LARGE_COUNT)
  if (m.is_send) return (MPI_Isend_c)(m.data, m.count, m.type, m.peer, m.tag, m.comm, m.request);
  return (MPI_Irecv_c)(m.data, m.count, m.type, m.peer, m.tag, m.comm, m.request);
#else
  if (m.is_send) return (MPI_Isend)(m.data, static_cast<int>(m.count), m.type, m.peer, m.tag, m.comm, m.request);
  return (MPI_Irecv)(m.data, static_cast<int>(m.count), m.type, m.peer, m.tag, m.comm, m.request);
#endif
}

Capture::Capture(MPI_Comm comm, Feature feature, Start start)
    : comm_(comm),
      feature_(feature),
      awaits_handshake_(start == Start::after_handshake),
      outer_(std::exchange(innermost_, this)) {
  if (outer_) outer_->collectives_ = nullptr;
  if (start == Start::at_once) error_ = find_collectives(comm, feature, &collectives_);
}

void Capture::start_after_handshake(MPI_Comm comm, Collectives &collectives) {
  if (innermost_ && innermost_->comm_ == comm && std::exchange(innermost_->awaits_handshake_, false))
    innermost_->collectives_ = &collectives;
}

Feature Capture::feature_on(MPI_Comm comm) {
  return innermost_ && innermost_->comm_ == comm ? innermost_->feature_ : Feature::collectives;
}

bool Capture::holds_back(const PostedMessage &message) {
  if (message.comm != comm_ || message.peer < 0 || collectives_->topology().is_on_node(message.peer)) return false;
  messages_.push_back(message);
  if (!message.is_persistent) *message.request = MPI_REQUEST_NULL;
  return true;
}

/// Where it is a letter, the request of a send stays null or inactive, and so counts as complete.
PetscErrorCode Capture::write_letter(Collectives &collectives, PostedMessage &message) {
  MPI_Comm comm = collectives.topology().comm();
  int unit_bytes = 0, bytes = 0, written = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_size(message.type, &unit_bytes));
  const auto largest = static_cast<MPI_Count>(std::min(collectives.largest_letter(), policy::bytes_of_outbox));
  if (unit_bytes <= 0 || message.count > largest / unit_bytes) PetscFunctionReturn(PETSC_SUCCESS);
  const auto count = static_cast<int>(message.count);
  // The receiver finds the count from the letter's size.
  PetscCallMPI(MPI_Pack_size(count, message.type, comm, &bytes));
  std::byte *const room =
      bytes == count * unit_bytes ? collectives.mail().add_letter(message.peer, message.tag, bytes) : nullptr;
  if (!room) PetscFunctionReturn(PETSC_SUCCESS);
  if (count > 0) PetscCallMPI(MPI_Pack(message.data, count, message.type, room, bytes, &written, comm));
  message.is_letter = true;
  ++ledger[Count::letters];
  if (!must_check()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { copies_.emplace_back(); }));
  PetscCallMPI(
      (MPI_Isend)(message.data, count, message.type, message.peer, Topology::check_tag, comm, &copies_.back()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// PETSc may send an empty message that nobody receives. Its letter is dropped.
PetscErrorCode Capture::read_letter(const Topology &topology, const Letter &letter) {
  const PostedMessage wanted{nullptr, 0, MPI_DATATYPE_NULL, letter.from, letter.tag, comm_, false};
  const auto found = std::lower_bound(messages_.begin(), messages_.end(), wanted, is_before);
  PostedMessage *const message = found != messages_.end() && !is_before(wanted, *found) ? &*found : nullptr;
  int unit_bytes = 0, read = 0;

  PetscFunctionBegin;
  if (message && message->is_persistent) {
    PetscCallMPI(MPI_Type_size(message->type, &unit_bytes));
    PetscCheck(letter.bytes <= message->count * unit_bytes, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "Rank %d has sent a longer message than this rank expects", letter.from);
    if (letter.bytes > 0) {
      PetscCallMPI(MPI_Unpack(letter.data(), letter.bytes, &read, message->data, letter.bytes / unit_bytes,
                              message->type, topology.comm()));
    }
  } else if (message) {
    // PETSc wants a request, and asks its status for the count. So the rank sends itself the letter.
    PetscCallMPI(post_directly({message->data, message->count, message->type, topology.rank(), Topology::own_tag,
                                topology.comm(), false, false, message->request}));
    PetscCallMPI(
        (MPI_Send)(letter.data(), letter.bytes, MPI_PACKED, topology.rank(), Topology::own_tag, topology.comm()));
  }
  if (message) message->is_letter = true;
  if (must_check()) PetscCall(compare_with_copy(topology, letter, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Capture::compare_with_copy(const Topology &topology, const Letter &letter,
                                          const PostedMessage *message) const {
  std::vector<std::byte, PetscAllocator<std::byte>> both;
  int unit_bytes = 0, written = 0, is_complete = 0;

  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { both.resize(2 * letter.bytes + 1); }));
  std::byte *const expected = both.data(), *const found = expected + letter.bytes;
  PetscCallMPI((MPI_Recv)(expected, letter.bytes, MPI_PACKED, letter.from, Topology::check_tag, topology.comm(),
                          MPI_STATUS_IGNORE));
  if (!message || letter.bytes == 0) PetscFunctionReturn(PETSC_SUCCESS);
  while (is_complete == 0) PetscCallMPI(MPI_Request_get_status(*message->request, &is_complete, MPI_STATUS_IGNORE));
  PetscCallMPI(MPI_Type_size(message->type, &unit_bytes));
  PetscCallMPI(MPI_Pack(message->data, letter.bytes / unit_bytes, message->type, found, letter.bytes, &written,
                        topology.comm()));
  PetscCall(expect_same_bytes({feature_, "A relayed message", nullptr}, found, expected, letter.bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Capture::deliver() {
  Collectives *const collectives = std::exchange(collectives_, nullptr);

  PetscFunctionBegin;
  awaits_handshake_ = false;
  PetscCall(error_);
  if (!collectives) PetscFunctionReturn(PETSC_SUCCESS);
  Mail &mail = collectives->mail();
  std::sort(messages_.begin(), messages_.end(), is_before);
  for (PostedMessage &message : messages_) {
    message.is_send ? mail.announce_to(message.peer) : mail.expect_from(message.peer);
    if (message.is_send) PetscCall(write_letter(*collectives, message));
    if (message.is_send && !message.is_letter) PetscCallMPI(post_directly(message));
  }
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    mail.deliver([&](const Letter &letter) {
      if (error_ == PETSC_SUCCESS) error_ = read_letter(collectives->topology(), letter);
    });
  }));
  PetscCall(error_);
  for (const PostedMessage &message : messages_) {
    if (!message.is_send && !message.is_letter) PetscCallMPI(post_directly(message));
  }
  for (MPI_Request &copy : copies_) PetscCallMPI((MPI_Wait)(&copy, MPI_STATUS_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
