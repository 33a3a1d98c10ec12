#include "petsc/network.hpp"

#include <set>

namespace {

bool has_slow_network = false;
long messages_seen = 0, collective_calls_seen = 0;
std::vector<int> node_of_world_rank;
std::set<MPI_Request> persistent_network_sends;

bool crosses_network(int destination, MPI_Comm comm) {
  MPI_Group group = MPI_GROUP_NULL, world = MPI_GROUP_NULL;
  int in_world = 0;
  if (!has_slow_network || destination < 0) return false;
  MPI_Comm_group(comm, &group);
  MPI_Comm_group(MPI_COMM_WORLD, &world);
  MPI_Group_translate_ranks(group, 1, &destination, world, &in_world);
  MPI_Group_free(&group);
  MPI_Group_free(&world);
  return node_of_world_rank[in_world] != node_of_world_rank[nap::test::world_rank()];
}

void see_collective(MPI_Comm comm) {
  int size = 0;
  MPI_Comm_size(comm, &size);
  collective_calls_seen += size == static_cast<int>(node_of_world_rank.size()) ? 1 : 0;
}

int see_persistent(int error, int destination, MPI_Comm comm, const MPI_Request *request) {
  if (crosses_network(destination, comm)) persistent_network_sends.insert(*request);
  return error;
}

}  // namespace

// The parentheses keep PETSc's macros away.
// clang-format off
#pragma GCC visibility push(default)
extern "C" {

/// The plugin's clock. Under a slow network, whatever it times takes a millisecond.
double (MPI_Wtime)() {
  static double now = 0;
  return has_slow_network ? now += 1e-3 : PMPI_Wtime();
}

#define SEE_SENDS(suffix, Count)                                                                                      \
  int (MPI_Isend##suffix)(const void *data, Count count, MPI_Datatype type, int to, int tag, MPI_Comm comm,          \
                          MPI_Request *request) {                                                                     \
    messages_seen += crosses_network(to, comm) ? 1 : 0;                                                               \
    return PMPI_Isend##suffix(data, count, type, to, tag, comm, request);                                             \
  }                                                                                                                   \
  int (MPI_Send_init##suffix)(const void *data, Count count, MPI_Datatype type, int to, int tag, MPI_Comm comm,      \
                              MPI_Request *request) {                                                                 \
    return see_persistent(PMPI_Send_init##suffix(data, count, type, to, tag, comm, request), to, comm, request);      \
  }                                                                                                                   \
  int (MPI_Allreduce##suffix)(const void *from, void *to, Count count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) { \
    see_collective(comm);                                                                                             \
    return PMPI_Allreduce##suffix(from, to, count, type, op, comm);                                                   \
  }
SEE_SENDS(, int)
#if MPI_VERSION >= 4
SEE_SENDS(_c, MPI_Count)
#endif

int (MPI_Request_free)(MPI_Request *request) {
  persistent_network_sends.erase(*request);
  return PMPI_Request_free(request);
}

int (MPI_Start)(MPI_Request *request) {
  messages_seen += static_cast<long>(persistent_network_sends.count(*request));
  return PMPI_Start(request);
}

int (MPI_Startall)(int count, MPI_Request requests[]) {
  for (int i = 0; i < count; ++i) messages_seen += static_cast<long>(persistent_network_sends.count(requests[i]));
  return PMPI_Startall(count, requests);
}

int (MPI_Allgather)(const void *mine, int own_count, MPI_Datatype own_type, void *all, int count, MPI_Datatype type,
                    MPI_Comm comm) {
  see_collective(comm);
  return PMPI_Allgather(mine, own_count, own_type, all, count, type, comm);
}

int (MPI_Allgatherv)(const void *mine, int own_count, MPI_Datatype own_type, void *all, const int counts[],
                     const int starts[], MPI_Datatype type, MPI_Comm comm) {
  see_collective(comm);
  return PMPI_Allgatherv(mine, own_count, own_type, all, counts, starts, type, comm);
}
}
#pragma GCC visibility pop
// clang-format on

namespace nap::test {

void SlowNetwork::SetUp() {
  layout_ = info_of(laplacian(MATMPIAIJNAP, 3));
  if (layout_.nodes == 1 || layout_.largest_node == 1) GTEST_SKIP() << "needs relays";
  MPI_Comm_split(PETSC_COMM_WORLD, 0, -world_rank(), &reversed_);
  OK(PetscCommDuplicate(reversed_, &comm_, nullptr));
  node_of_world_rank = expected_nodes();
  ASSERT_EQ(static_cast<int>(node_of_world_rank.size()), world_size());
  // -nap_ranks_per_node divides the ranks in their new order.
  PetscBool is_divided = PETSC_FALSE;
  OK(PetscOptionsHasName(nullptr, nullptr, "-nap_ranks_per_node", &is_divided));
  if (is_divided) std::reverse(node_of_world_rank.begin(), node_of_world_rank.end());
  has_slow_network = true;
}

void SlowNetwork::TearDown() {
  has_slow_network = false;
  if (reversed_ == MPI_COMM_NULL) return;
  OK(PetscCommDestroy(&comm_));
  MPI_Comm_free(&reversed_);
}

SlowNetwork::Seen SlowNetwork::seen_in(const std::function<void()> &work) {
  messages_seen = collective_calls_seen = 0;
  work();
  long totals[] = {messages_seen, collective_calls_seen};
  PMPI_Allreduce(MPI_IN_PLACE, totals, 2, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
  return {totals[0], totals[1]};
}

}  // namespace nap::test
