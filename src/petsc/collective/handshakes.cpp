#include "petsc/collective/handshakes.hpp"

#include <cstring>
#include <numeric>

#include "petsc/check/check.hpp"
#include "petsc/collective/capture.hpp"
#include "petsc/collective/hooks.hpp"
#include "petsc/collective/mpi_import.hpp"

namespace nap {
namespace {

template <class T>
using List = std::vector<T, PetscAllocator<T>>;

/// Gives the call lists of its own, in the order of the senders.
PetscErrorCode hand_over(const Handshake &call, std::size_t bytes, PetscMPIInt count, const PetscMPIInt *senders,
                         const std::byte *received) {
  List<PetscMPIInt> order;

  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { order.resize(count); }));
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](auto a, auto b) { return std::tie(senders[a], a) < std::tie(senders[b], b); });
  *call.sender_count = count;
  PetscCall(PetscMalloc1(count, call.senders));
  PetscCall(PetscMalloc(count * bytes, call.received));
  for (PetscMPIInt i = 0; i < count; ++i) {
    (*call.senders)[i] = senders[order[i]];
    std::copy_n(received + order[i] * bytes, bytes, call.received_bytes() + i * bytes);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode compare_with_petsc(const Handshake &call, Feature feature, std::size_t bytes) {
  const Checked what{feature, "PetscCommBuildTwoSided", nullptr};
  PetscMPIInt count = 0, *senders = nullptr;
  std::byte *received = nullptr;
  Handshake stock = call;
  stock.sender_count = &count;
  stock.senders = &senders;
  stock.received = &received;

  PetscFunctionBegin;
  PetscCall(by_petsc([&] {
    return PetscCommBuildTwoSided(call.comm, call.count, call.type, call.receiver_count, call.receivers, call.sent,
                                  &count, &senders, &received);
  }));
  PetscCall(sort_by_sender(stock));
  if (count != *call.sender_count)
    PetscCall(report_difference(what, "the number of senders", *call.sender_count, count));
  PetscCall(expect_same_bytes(what, *call.senders, senders, count * sizeof(*senders)));
  PetscCall(expect_same_bytes(what, call.received_bytes(), received, count * bytes));
  PetscCall(PetscFree(senders));
  PetscCall(PetscFree(received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Returns false if a letter does not fit, or names no rank. PETSc's own code then reports that.
bool write_letters(Collectives &collectives, const Handshake &call, std::size_t bytes) {
  for (PetscMPIInt i = 0; i < call.receiver_count; ++i) {
    const bool is_rank = call.receivers[i] >= 0 && call.receivers[i] < collectives.topology().layout().ranks();
    std::byte *const room = is_rank ? collectives.mail().add_letter(call.receivers[i], 0, bytes) : nullptr;
    if (!room) return false;
    std::copy_n(static_cast<const std::byte *>(call.sent) + i * bytes, bytes, room);
  }
  return true;
}

template <class... Arguments>
PetscErrorCode build_two_sided(PetscErrorCode (*stock)(MPI_Comm, Arguments...), MPI_Comm comm, Arguments... arguments) {
  bool done = false;

  PetscFunctionBegin;
  PetscCall(try_handshake({comm, arguments...}, &done));
  if (!done) PetscCall(stock(comm, arguments...));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// PetscGatherMessageLengths: `lengths` has an entry for each rank, which is zero unless this one sends to it.
template <class Length>
PetscErrorCode try_message_lengths(MPI_Comm comm, MPI_Datatype type, const Length *lengths, PetscMPIInt **senders,
                                   Length **received, bool *done) {
  List<PetscMPIInt> receivers;
  List<Length> sent;
  PetscMPIInt count = 0;

  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    for (int rank = 0, ranks = serves_any_relays ? size_of(comm) : 0; rank < ranks; ++rank) {
      if (lengths[rank] == 0) continue;
      receivers.push_back(rank);
      sent.push_back(lengths[rank]);
    }
  }));
  PetscCall(try_handshake({comm, 1, type, static_cast<PetscMPIInt>(receivers.size()), receivers.data(), sent.data(),
                           &count, senders, received},
                          done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class Length>
Redirection message_lengths_import(const char *name) {
  using Function = PetscErrorCode(MPI_Comm, PetscMPIInt, PetscMPIInt, const Length *, PetscMPIInt **, Length **);
  return wrapped_import<Function>(name, [](Function *stock, MPI_Comm comm, PetscMPIInt sends, PetscMPIInt receives,
                                           const Length *lengths, PetscMPIInt **senders, Length **received) {
    bool done = false;
    const PetscErrorCode error = try_message_lengths(comm, sizeof(Length) == sizeof(int) ? MPI_INT : MPIU_INT64,
                                                     lengths, senders, received, &done);
    return done || error != PETSC_SUCCESS ? error : stock(comm, sends, receives, lengths, senders, received);
  });
}

}  // namespace

PetscErrorCode try_handshake(const Handshake &call, bool *done) {
  const Stopwatch watch(Activity::collectives);
  const Feature feature = Capture::feature_on(call.comm);
  const std::size_t bytes = bytes_of_plain(call.type) * call.count;
  Collectives *collectives = nullptr;
  Mail::Outcome outcome = Mail::Outcome::given_up;
  List<PetscMPIInt> senders;
  List<std::byte> received;
  Faults faults;

  PetscFunctionBegin;
  *done = false;
  if (bytes_of_plain(call.type) > 0 && call.count >= 0) PetscCall(find_collectives(call.comm, feature, &collectives));
  if (!collectives) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    outcome = collectives->mail().handshake(!write_letters(*collectives, call, bytes), [&](const Letter &letter) {
      faults.attempt([&] {
        senders.push_back(letter.from);
        received.insert(received.end(), letter.data(), letter.data() + letter.bytes);
      });
    });
  }));
  log_reduction();
  if (outcome == Mail::Outcome::given_up) {
    ledger.note(Topic::collectives, "a rank had too many neighbours in a handshake");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(!faults.any(), PETSC_COMM_SELF, PETSC_ERR_MEM, "No memory for the list of ranks that send to this one");
  PetscCheck(received.size() == senders.size() * bytes, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "The count or the datatype of a handshake differs between ranks");
  PetscCall(hand_over(call, bytes, static_cast<PetscMPIInt>(senders.size()), senders.data(), received.data()));
  if (must_check()) PetscCall(compare_with_petsc(call, feature, bytes));
  if (outcome == Mail::Outcome::delivered) Capture::start_after_handshake(call.comm, *collectives);
  ++ledger[Count::handshakes];
  *done = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode sort_by_sender(const Handshake &call) {
  PetscMPIInt *senders = *call.senders;
  std::byte *received = call.received_bytes();
  MPI_Aint lowest = 0, extent = 0;

  PetscFunctionBegin;
  if (std::is_sorted(senders, senders + *call.sender_count)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_get_extent(call.type, &lowest, &extent));
  PetscCall(hand_over(call, extent * call.count, *call.sender_count, senders, received));
  PetscCall(PetscFree(senders));
  PetscCall(PetscFree(received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_handshakes() {
  redirect_imports({wrapped_import<decltype(PetscCommBuildTwoSided)>(
                        "PetscCommBuildTwoSided", [](auto... arguments) { return build_two_sided(arguments...); }),
                    message_lengths_import<PetscMPIInt>("PetscGatherMessageLengths"),
                    message_lengths_import<PetscInt>("PetscGatherMessageLengths_Private")},
                   Importers::petsc);
  return PETSC_SUCCESS;
}

}  // namespace nap
