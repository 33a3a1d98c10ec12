// As much of MPI as src/comm needs, for the simulated cluster.
#pragma once

#include <cstddef>
#include <vector>

namespace nap::simulated {
struct Communicator;
struct Request;
void reset_communicators(int ranks);
Communicator *world();
}  // namespace nap::simulated

using MPI_Comm = nap::simulated::Communicator *;
using MPI_Request = nap::simulated::Request *;
/// The members' ranks in the world.
using MPI_Group = std::vector<int> *;
using MPI_Info = void *;
using MPI_Errhandler = void *;
using MPI_Comm_delete_attr_function = int(MPI_Comm, int, void *, void *);
enum MPI_Datatype { MPI_BYTE, MPI_INT, MPI_INT64_T, MPI_UINT64_T, MPI_DOUBLE };
enum MPI_Op { MPI_SUM, MPI_MAX };
enum { MPI_IDENT, MPI_CONGRUENT, MPI_UNEQUAL };
struct MPI_Status {
  std::size_t bytes;
};

#define MPI_VERSION 3
#define MPI_COMM_WORLD nap::simulated::world()
constexpr int MPI_SUCCESS = 0, MPI_KEYVAL_INVALID = 0, MPI_TAG_UB = -1, MPI_COMM_TYPE_SHARED = 0;
constexpr int MPI_MAX_ERROR_STRING = 1, MPI_MAX_PROCESSOR_NAME = 16;
constexpr std::nullptr_t MPI_IN_PLACE{}, MPI_STATUS_IGNORE{}, MPI_COMM_NULL_COPY_FN{}, MPI_COMM_NULL_DELETE_FN{};
// NOLINTBEGIN(misc-misplaced-const)
constexpr MPI_Comm MPI_COMM_NULL{}, MPI_COMM_SELF{};
constexpr MPI_Request MPI_REQUEST_NULL{};
constexpr MPI_Group MPI_GROUP_NULL{};
constexpr void *MPI_INFO_NULL{}, *MPI_ERRORS_RETURN{}, *MPI_ERRHANDLER_NULL{};
// NOLINTEND(misc-misplaced-const)

// No call fails, and only MPI_COMM_SELF is ever duplicated, to see whether that is possible.
constexpr auto succeed = [](auto...) { return MPI_SUCCESS; };
constexpr auto MPI_Error_string = succeed, MPI_Finalized = succeed, MPI_Info_free = succeed, MPI_Comm_dup = succeed,
               MPI_Comm_get_errhandler = succeed, MPI_Errhandler_free = succeed, MPI_Comm_free_keyval = succeed;
inline int MPI_Comm_set_errhandler(MPI_Comm /*comm*/, MPI_Errhandler /*handler*/) { return MPI_SUCCESS; }

double MPI_Wtime();
int MPI_Get_processor_name(char *name, int *length);

int MPI_Comm_rank(MPI_Comm comm, int *rank);
int MPI_Comm_size(MPI_Comm comm, int *size);
int MPI_Comm_compare(MPI_Comm a, MPI_Comm b, int *likeness);
int MPI_Comm_group(MPI_Comm comm, MPI_Group *group);
int MPI_Group_incl(MPI_Group group, int count, const int *ranks, MPI_Group *made);
int MPI_Group_translate_ranks(MPI_Group from, int count, const int *ranks, MPI_Group to, int *translated);
int MPI_Group_free(MPI_Group *group);
int MPI_Comm_create_group(MPI_Comm comm, MPI_Group group, int tag, MPI_Comm *made);
inline int MPI_Comm_create(MPI_Comm comm, MPI_Group everyone, MPI_Comm *made) {
  return MPI_Comm_create_group(comm, everyone, 0, made);
}
int MPI_Comm_split(MPI_Comm comm, int colour, int key, MPI_Comm *made);
int MPI_Comm_split_type(MPI_Comm comm, int type, int key, MPI_Info info, MPI_Comm *made);
int MPI_Comm_free(MPI_Comm *comm);

int MPI_Comm_create_keyval(std::nullptr_t copy, MPI_Comm_delete_attr_function *detach, int *key, void *extra);
int MPI_Comm_set_attr(MPI_Comm comm, int key, void *value);
int MPI_Comm_get_attr(MPI_Comm comm, int key, void *value, int *found);
int MPI_Comm_delete_attr(MPI_Comm comm, int key);

int MPI_Send(const void *data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm);
int MPI_Recv(void *data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm, MPI_Status *status);
int MPI_Get_count(const MPI_Status *status, MPI_Datatype type, int *count);
// A send is over when it returns.
inline int MPI_Isend(const void *data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm,
                     MPI_Request * /*request*/) {
  return MPI_Send(data, count, type, peer, tag, comm);
}
constexpr auto MPI_Wait = succeed;
int MPI_Send_init(void *data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm, MPI_Request *request);
int MPI_Recv_init(void *data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm, MPI_Request *request);
int MPI_Startall(int count, MPI_Request *requests);
int MPI_Test(MPI_Request *request, int *done, MPI_Status *status);
int MPI_Request_free(MPI_Request *request);

int MPI_Reduce_local(const void *from, void *into, int count, MPI_Datatype type, MPI_Op op);
int MPI_Allreduce(std::nullptr_t in_place, void *values, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm);
int MPI_Bcast(void *data, int count, MPI_Datatype type, int root, MPI_Comm comm);
int MPI_Allgather(const void *mine, int own_count, MPI_Datatype own_type, void *all, int count, MPI_Datatype type,
                  MPI_Comm comm);
int MPI_Allgatherv(const void *mine, int own_count, MPI_Datatype own_type, void *all, const int *counts,
                   const int *starts, MPI_Datatype type, MPI_Comm comm);
