// The entries that a rank has set for another, on their way in the assembly of a matrix or a vector.
//
// PETSc adds them in the order of their arrival. We list the senders in ascending order and let all arrive first, so
// the sums have the same bits in every run and by every route.
#include <petsc/private/matimpl.h>
#include <petsc/private/vecimpl.h>

#include <array>

#include "petsc/collective/capture.hpp"
#include "petsc/collective/handshakes.hpp"
#include "petsc/collective/hooks.hpp"
#include "petsc/collective/mpi_import.hpp"
#include "petsc/report/ledger.hpp"

namespace nap {
namespace {

/// True while PETSc takes a stash's messages in.
bool is_receiving_stash = false;

int wait_for_some(int count, MPI_Request requests[], int *completed, int indices[], MPI_Status statuses[]) {
  if (!is_receiving_stash) return MPI_Waitsome(count, requests, completed, indices, statuses);
  *completed = 0;
  for (int i = 0; i < count; ++i) {
    if (requests[i] == MPI_REQUEST_NULL) continue;
    const int error =
        (MPI_Wait)(&requests[i], statuses == MPI_STATUSES_IGNORE ? MPI_STATUS_IGNORE : &statuses[*completed]);
    if (error != MPI_SUCCESS) return error;
    indices[(*completed)++] = i;
  }
  if (*completed == 0) *completed = MPI_UNDEFINED;
  return MPI_SUCCESS;
}

constexpr auto receive_in_order = [](auto stock, auto... arguments) {
  is_receiving_stash = true;
  const PetscErrorCode error = stock(arguments...);
  is_receiving_stash = false;
  return error;
};

/// With the option SUBSET_OFF_PROC_ENTRIES, later assemblies post their messages without a handshake.
template <class Work>
PetscErrorCode send_again(MPI_Comm comm, Work work) {
  Capture capture(comm, Feature::assembly, Capture::Start::at_once);

  PetscFunctionBegin;
  PetscCall(work());
  PetscCall(capture.deliver());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// `is_served` is the same on all ranks.
void hook_matrix_stash(MatStash &stash, bool is_served) {
  wrap(stash.ScatterGetMesg, receive_in_order);
  if (!is_served) return;
  wrap(stash.ScatterBegin, [](auto stock, Mat A, MatStash *same, PetscInt *owners) {
    const auto begin = [&] { return stock(A, same, owners); };
    return same->first_assembly_done ? send_again(same->comm, begin) : begin();
  });
}

void hook_vector_stash(Vec vector, bool is_served) {
  if (is_petscs_function(vector->ops->assemblyend)) wrap(vector->ops->assemblyend, receive_in_order);
  if (!is_served || !is_petscs_function(vector->ops->assemblybegin)) return;
  // If there is a handshake after all, its capture ends this one.
  wrap(vector->ops->assemblybegin, [](auto stock, Vec v) {
    return v->stash.donotstash ? stock(v) : send_again(comm_of(v), [&] { return stock(v); });
  });
}

/// The rest of the arguments of PetscCommBuildTwoSidedFReq.
struct Payloads {
  static constexpr int tags_of_matrix = 1, tags_of_vector = 4;

  PetscMPIInt tag_count;
  MPI_Request **sends, **receives;
  PetscErrorCode (*send)(MPI_Comm, const PetscMPIInt[], PetscMPIInt, PetscMPIInt, void *, MPI_Request[], void *);
  PetscErrorCode (*receive)(MPI_Comm, const PetscMPIInt[], PetscMPIInt, void *, MPI_Request[], void *);
  void *context;
};
using Tags = std::array<PetscMPIInt, Payloads::tags_of_vector>;

PetscErrorCode new_requests(std::size_t count, MPI_Request **requests) {
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, requests));
  std::fill_n(*requests, count, MPI_REQUEST_NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode post_payloads(const Handshake &call, const Payloads &payloads, const Tags &tags) {
  const std::size_t bytes = bytes_of_plain(call.type) * call.count;
  const std::size_t each = payloads.tag_count;
  auto *const sent = static_cast<std::byte *>(const_cast<void *>(call.sent));

  PetscFunctionBegin;
  for (PetscMPIInt i = 0; i < call.receiver_count; ++i) {
    PetscCall(payloads.send(call.comm, tags.data(), i, call.receivers[i], sent + i * bytes, *payloads.sends + i * each,
                            payloads.context));
  }
  for (PetscMPIInt i = 0; i < *call.sender_count; ++i) {
    PetscCall(payloads.receive(call.comm, tags.data(), (*call.senders)[i], call.received_bytes() + i * bytes,
                               *payloads.receives + i * each, payloads.context));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// PETSc's own handshake, with callbacks that only note the tags. Other ranks may be running it without us.
PetscErrorCode shake_hands_by_petsc(const Handshake &call, const Payloads &payloads, Tags *tags) {
  struct Notes {
    Tags &tags;
    PetscMPIInt count;

    static PetscErrorCode take(const PetscMPIInt *given, void *context) {
      std::copy_n(given, static_cast<Notes *>(context)->count, static_cast<Notes *>(context)->tags.begin());
      return PETSC_SUCCESS;
    }
  } notes{*tags, payloads.tag_count};

  PetscFunctionBegin;
  PetscCall(PetscCommBuildTwoSidedFReq(
      call.comm, call.count, call.type, call.receiver_count, call.receivers, call.sent, call.sender_count, call.senders,
      call.received, payloads.tag_count, payloads.sends, payloads.receives,
      [](MPI_Comm, const PetscMPIInt *given, PetscMPIInt, PetscMPIInt, void *, MPI_Request *, void *context) {
        return Notes::take(given, context);
      },
      [](MPI_Comm, const PetscMPIInt *given, PetscMPIInt, void *, MPI_Request *, void *context) {
        return Notes::take(given, context);
      },
      &notes));
  PetscCall(sort_by_sender(call));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode send_stash(const Handshake &call, const Payloads &payloads, bool *is_served) {
  const Stopwatch watch(Activity::assembly);
  Capture capture(call.comm, Feature::assembly, Capture::Start::after_handshake);
  Tags tags{};

  PetscFunctionBegin;
  PetscCall(try_handshake(call, is_served));
  if (*is_served) {
    for (PetscMPIInt i = 0; i < payloads.tag_count; ++i) PetscCall(PetscCommGetNewTag(call.comm, &tags[i]));
    PetscCall(new_requests(std::size_t{1} * call.receiver_count * payloads.tag_count, payloads.sends));
    PetscCall(new_requests(std::size_t{1} * *call.sender_count * payloads.tag_count, payloads.receives));
  } else {
    // Nothing is captured yet, so this only keeps PETSc's handshake from starting a capture.
    PetscCall(capture.deliver());
    PetscCall(shake_hands_by_petsc(call, payloads, &tags));
  }
  PetscCall(post_payloads(call, payloads, tags));
  PetscCall(capture.deliver());
  ++ledger[Count::assemblies];
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class Stock>
PetscErrorCode build_with_payloads(const Handshake &call, const Payloads &payloads, Stock stock) {
  auto *const stash = static_cast<MatStash *>(payloads.context);
  auto *const vector = static_cast<Vec>(payloads.context);
  bool is_served = false;

  PetscFunctionBegin;
  // The redirection outlives PetscFinalize, and a later run of PETSc may not have asked for it.
  const bool is_petscs = is_on(Feature::assembly) && switches.install && payloads.context && call.type == MPIU_INT &&
                         is_petscs_function(payloads.send) && is_petscs_function(payloads.receive);
  const bool is_matrix =
      is_petscs && payloads.tag_count == Payloads::tags_of_matrix && call.sender_count == &stash->nrecvranks;
  const bool is_vector =
      is_petscs && payloads.tag_count == Payloads::tags_of_vector && as_object(vector)->classid == VEC_CLASSID;
  if (!is_matrix && !is_vector) PetscFunctionReturn(stock());
  PetscCall(send_stash(call, payloads, &is_served));
  is_matrix ? hook_matrix_stash(*stash, is_served) : hook_vector_stash(vector, is_served);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode hook_stashes() {
  const auto build = [](auto stock, MPI_Comm comm, PetscMPIInt count, MPI_Datatype type, PetscMPIInt receiver_count,
                        const PetscMPIInt *receivers, const void *sent, PetscMPIInt *sender_count,
                        PetscMPIInt **senders, void *received, auto... rest) {
    return build_with_payloads(
        {comm, count, type, receiver_count, receivers, sent, sender_count, senders, received}, {rest...}, [&] {
          return stock(comm, count, type, receiver_count, receivers, sent, sender_count, senders, received, rest...);
        });
  };
  redirect_imports({wrapped_import<decltype(PetscCommBuildTwoSidedFReq)>("PetscCommBuildTwoSidedFReq", build),
                    import_as("MPI_Waitsome", wait_for_some)},
                   Importers::petsc);
  return PETSC_SUCCESS;
}

}  // namespace nap
