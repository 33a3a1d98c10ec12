#include "comm/node/domain.hpp"

#include <stdexcept>

namespace nap {
namespace {

/// May be null on a rank that spans several domains.
Comm ask_mpi([[maybe_unused]] MPI_Comm machine, [[maybe_unused]] Domain domain) {
  [[maybe_unused]] const bool is_numa = domain == Domain::numa || domain == Domain::node_and_numa;
  Comm part;
#if defined(OPEN_MPI)
  const int type = is_numa ? OMPI_COMM_TYPE_NUMA : OMPI_COMM_TYPE_SOCKET;
  check(MPI_Comm_split_type(machine, type, 0, MPI_INFO_NULL, part.out()));
#elif MPI_VERSION >= 4
  Info info;
  check(MPI_Info_create(info.out()));
  check(MPI_Info_set(info, "mpi_hw_resource_type", is_numa ? "NUMANode" : "Package"));
  check(MPI_Comm_split_type(machine, MPI_COMM_TYPE_HW_GUIDED, 0, info, part.out()));
#else
  throw std::runtime_error("-nap_domain numa and socket need Open MPI or an MPI-4 library");
#endif
  return part;
}

}  // namespace

Comm split_by_domain(MPI_Comm machine, Domain domain) {
  int colour = 0;
  if (domain != Domain::node) {
    const Comm part = ask_mpi(machine, domain);
    if (part != MPI_COMM_NULL) {
      colour = rank_in(machine) + 1;
      check(MPI_Bcast(&colour, 1, MPI_INT, 0, part));
    }
  }
  Comm result;
  check(MPI_Comm_split(machine, colour, 0, result.out()));
  return result;
}

}  // namespace nap
