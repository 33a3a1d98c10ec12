// PETSc's point-to-point calls. Inside a Capture they go to it, and otherwise straight to MPI.
#include <map>

#include "comm/mpi/immortal.hpp"
#include "petsc/collective/arrivals.hpp"
#include "petsc/collective/capture.hpp"
#include "petsc/collective/hooks.hpp"
#include "petsc/collective/mpi_import.hpp"

namespace nap {
namespace {

/// MPI cannot be asked what a persistent request stands for.
Immortal<std::map<MPI_Request, PostedMessage, std::less<>, PetscAllocator<std::pair<const MPI_Request, PostedMessage>>>>
    persistent_messages;

template <class Data, class Size>
using PostFunction = int (*)(Data *, Size, MPI_Datatype, int, int, MPI_Comm, MPI_Request *);

template <class Data, class Size, PostFunction<Data, Size> mpis_own>
int post(Data *data, Size count, MPI_Datatype type, int peer, int tag, MPI_Comm comm, MPI_Request *request) {
  return as_mpi_call([&] {
    Capture *const capture = Capture::running();
    const bool is_held = capture && capture->holds_back({const_cast<void *>(data), count, type, peer, tag, comm,
                                                         std::is_const_v<Data>, false, request});
    if (std::is_const_v<Data> && !is_held) AwaitedArrivals::note_message(comm, peer);
    return is_held ? MPI_SUCCESS : mpis_own(data, count, type, peer, tag, comm, request);
  });
}

template <class Data, class Size, PostFunction<Data, Size> mpis_own>
int make_persistent(Data *data, Size count, MPI_Datatype type, int peer, int tag, MPI_Comm comm, MPI_Request *request) {
  return as_mpi_call([&] {
    const int error = mpis_own(data, count, type, peer, tag, comm, request);
    if (error == MPI_SUCCESS && serves_any_relays) {
      persistent_messages->insert_or_assign(
          *request, PostedMessage{const_cast<void *>(data), count, type, peer, tag, comm, std::is_const_v<Data>, true});
    }
    return error;
  });
}

int free_request(MPI_Request *request) {
  persistent_messages->erase(*request);
  return MPI_Request_free(request);
}

int start_all(int count, MPI_Request requests[]) {
  Capture *const capture = Capture::running();
  if (!capture) return MPI_Startall(count, requests);
  return as_mpi_call([&] {
    for (MPI_Request *request = requests; request != requests + count; ++request) {
      PostedMessage message = persistent_messages->at(*request);
      message.request = request;
      if (!capture->holds_back(message)) check(post_directly(message));
    }
    return MPI_SUCCESS;
  });
}

int wait_for_all(int count, MPI_Request requests[], MPI_Status statuses[]) {
  Capture *const capture = Capture::running();
  ++Capture::waits_seen;
  if (capture && capture->deliver() != PETSC_SUCCESS) return MPI_ERR_OTHER;
  return (MPI_Waitall)(count, requests, statuses);
}

}  // namespace

PetscErrorCode hook_messages() {
  redirect_imports(
      {
          import_as("MPI_Isend", post<const void, int, MPI_Isend>),
          import_as("MPI_Irecv", post<void, int, MPI_Irecv>),
          import_as("MPI_Send_init", make_persistent<const void, int, MPI_Send_init>),
          import_as("MPI_Recv_init", make_persistent<void, int, MPI_Recv_init>),
          import_as("MPI_Request_free", free_request),
          import_as("MPI_Startall", start_all),
          import_as("MPI_Waitall", wait_for_all),
      },
      Importers::petsc);
#if defined(PETSC_HAVE_MPI_LARGE_COUNT)
  redirect_imports({import_as("MPI_Isend_c", post<const void, MPI_Count, MPI_Isend_c>),
                    import_as("MPI_Irecv_c", post<void, MPI_Count, MPI_Irecv_c>),
                    import_as("MPI_Send_init_c", make_persistent<const void, MPI_Count, MPI_Send_init_c>),
                    import_as("MPI_Recv_init_c", make_persistent<void, MPI_Count, MPI_Recv_init_c>)},
                   Importers::petsc);
#endif
  return PetscRegisterFinalize([] {
    persistent_messages->clear();
    return static_cast<PetscErrorCode>(serves_any_relays = false);
  });
}

}  // namespace nap
