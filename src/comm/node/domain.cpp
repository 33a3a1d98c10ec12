#include "comm/node/domain.hpp"

#include <sched.h>

#include <stdexcept>

namespace nap {
namespace {

/// The colour of ranks that have no domain. That of a domain is one more than the number of one of its ranks.
constexpr int unplaced = 0;

#if defined(OPEN_MPI)

bool share_a_domain(MPI_Comm machine, int first, int second, bool numa) {
  const int ranks[] = {first, second};
  Group everyone;
  Group both;
  Comm pair;
  Comm part;
  check(MPI_Comm_group(machine, everyone.out()));
  check(MPI_Group_incl(everyone, 2, ranks, both.out()));
  check(MPI_Comm_create_group(machine, both, 0, pair.out()));
  check(MPI_Comm_split_type(pair, numa ? OMPI_COMM_TYPE_NUMA : OMPI_COMM_TYPE_SOCKET, 0, MPI_INFO_NULL, part.out()));
  return part != MPI_COMM_NULL && size_of(part) == 2;
}

/// Whether this rank may run wherever any rank of the machine may.
bool is_unbound(MPI_Comm machine) {
  cpu_set_t own;
  cpu_set_t all;
  CPU_ZERO(&own);
  sched_getaffinity(0, sizeof own, &own);
  check(MPI_Allreduce(&own, &all, sizeof own, MPI_BYTE, MPI_BOR, machine));
  return CPU_EQUAL(&own, &all);
}

// Open MPI hangs if it is to split ranks of which one spans two domains, so it is asked about two ranks at a time.
// Such a rank joins the first domain that it touches.
int colour_of(MPI_Comm machine, bool numa) {
  const int rank = rank_in(machine);
  const int ranks = size_of(machine);
  constexpr int unknown = -1;
  const bool unbound = is_unbound(machine);
  int colour = unknown;
  for (int leader = 0;;) {
    const int candidate = colour == unknown ? rank : ranks;
    check(MPI_Allreduce(&candidate, &leader, 1, MPI_INT, MPI_MIN, machine));
    if (leader == ranks) return colour;
    Comm left;
    check(MPI_Comm_split(machine, colour == unknown ? 0 : MPI_UNDEFINED, 0, left.out()));
    if (colour != unknown) continue;
    for (int other = 1; rank == leader && other < size_of(left); ++other) share_a_domain(left, 0, other, numa);
    const bool joins = rank == leader || share_a_domain(left, 0, rank_in(left), numa);
    // An unbound leader that nobody joins shows that MPI does not place unbound ranks, so they need not be asked.
    int is_domain = rank == leader ? !unbound : joins;
    check(MPI_Allreduce(MPI_IN_PLACE, &is_domain, 1, MPI_INT, MPI_LOR, left));
    if (is_domain ? joins : unbound) colour = is_domain ? leader + 1 : unplaced;
  }
}

#elif MPI_VERSION >= 4

int colour_of(MPI_Comm machine, bool numa) {
  Info info;
  Comm part;
  check(MPI_Info_create(info.out()));
  check(MPI_Info_set(info, "mpi_hw_resource_type", numa ? "NUMANode" : "Package"));
  check(MPI_Comm_split_type(machine, MPI_COMM_TYPE_HW_GUIDED, 0, info, part.out()));
  if (part == MPI_COMM_NULL) return unplaced;
  int colour = rank_in(machine) + 1;
  check(MPI_Bcast(&colour, 1, MPI_INT, 0, part));
  return colour;
}

#else

int colour_of(MPI_Comm /*machine*/, bool /*numa*/) {
  throw std::runtime_error("-nap_domain numa and socket need Open MPI or an MPI-4 library");
}

#endif

}  // namespace

Comm split_by_domain(MPI_Comm machine, Domain domain) {
  const bool numa = domain == Domain::numa || domain == Domain::node_and_numa;
  Comm result;
  check(MPI_Comm_split(machine, domain == Domain::node ? unplaced : colour_of(machine, numa), 0, result.out()));
  return result;
}

}  // namespace nap
