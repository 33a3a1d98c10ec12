#include "comm/mpi/faults.hpp"

#include <sys/mman.h>

namespace nap {

bool has_spare_memory(std::size_t bytes) {
  constexpr std::size_t reserve = std::size_t{8} << 20;
  void *const start = mmap(nullptr, bytes + reserve, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return start != MAP_FAILED && munmap(start, bytes + reserve) == 0;
}

bool has_spare_communicators() {
  constexpr int reserve = 16;
  Comm spares[reserve];
  MPI_Errhandler usual = MPI_ERRHANDLER_NULL;
  check(MPI_Comm_get_errhandler(MPI_COMM_SELF, &usual));
  check(MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_RETURN));
  const bool has_all = std::all_of(spares, spares + reserve, [](Comm &spare) {
    MPI_Comm made = MPI_COMM_NULL;
    if (MPI_Comm_dup(MPI_COMM_SELF, &made) != MPI_SUCCESS) return false;
    *spare.out() = made;
    return true;
  });
  check(MPI_Comm_set_errhandler(MPI_COMM_SELF, usual));
  check(MPI_Errhandler_free(&usual));
  return has_all;
}

const char *describe(Fault fault) {
  switch (fault) {
    case Fault::none: break;
    case Fault::no_shared_memory: return "shared memory cannot be opened";
    case Fault::shared_memory_full: return "shared memory is full";
    case Fault::no_descriptor: return "a rank has no spare file descriptor";
    case Fault::no_address_space: return "a rank cannot map more memory";
    case Fault::no_tags: return "all of MPI's tags are in use";
    case Fault::no_communicator: return "MPI has too few communicators left";
    case Fault::unsupported_pattern: return "a ghost is listed twice, or on its own rank";
    case Fault::out_of_memory: return "a rank ran out of memory";
    case Fault::too_large: return "a message or offset passes the limit of MPI's 32-bit counts";
  }
  return nullptr;
}

void Faults::raise_together(MPI_Comm comm) const {
  int worst = static_cast<int>(fault_);
  check(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_INT, MPI_MAX, comm));
  if (worst != 0) throw SharedFailure(static_cast<Fault>(worst));
}

}  // namespace nap
