// MPI's calls, made of the hardware's messages. The collective ones have the usual algorithms for short lists.
#include <mpi.h>

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <map>
#include <numeric>

#include "tools/simulate/cluster/hardware.hpp"

namespace nap::simulated {

struct Communicator {
  int size() const { return static_cast<int>(members.size()); }

  std::vector<int> members;
  int rank, context;
  std::map<int, void *> attributes{};
};

struct Request {
  /// Negative for a receive.
  int destination;
  Receive call;
};

namespace {

constexpr int collective_tag = -1;

std::vector<Communicator> worlds;
/// By rank: the last context that it has used.
std::vector<int> last_contexts;
/// By key.
std::vector<MPI_Comm_delete_attr_function *> detachers;

std::size_t bytes_of(MPI_Datatype type) { return type == MPI_BYTE ? 1 : type == MPI_INT ? sizeof(int) : 8; }

template <class T>
void combine_as(const void *from, void *into, int count, MPI_Op op) {
  auto *const values = static_cast<T *>(into);
  std::transform(values, values + count, static_cast<const T *>(from), values,
                 [op](T a, T b) { return op == MPI_SUM ? a + b : std::max(a, b); });
}

}  // namespace

void reset_communicators(int ranks) {
  std::vector<int> everyone(ranks);
  std::iota(everyone.begin(), everyone.end(), 0);
  worlds.clear();
  for (const int rank : everyone) worlds.push_back({everyone, rank, 0});
  last_contexts.assign(ranks, 0);
  detachers = {nullptr};
}

Communicator *world() { return &worlds[current_rank()]; }

}  // namespace nap::simulated

using namespace nap::simulated;

double MPI_Wtime() { return now(); }

int MPI_Get_processor_name(char *name, int *length) {
  *length = std::snprintf(name, MPI_MAX_PROCESSOR_NAME, "%d", current_rank() / current_run().ranks_per_node);
  return MPI_SUCCESS;
}

int MPI_Comm_rank(MPI_Comm comm, int *rank) { return *rank = comm->rank, MPI_SUCCESS; }
int MPI_Comm_size(MPI_Comm comm, int *size) { return *size = comm->size(), MPI_SUCCESS; }
int MPI_Comm_compare(MPI_Comm a, MPI_Comm b, int *likeness) {
  return *likeness = a->members == b->members ? MPI_CONGRUENT : MPI_UNEQUAL, MPI_SUCCESS;
}
int MPI_Comm_group(MPI_Comm comm, MPI_Group *group) { return *group = new auto(comm->members), MPI_SUCCESS; }
int MPI_Group_free(MPI_Group *group) { return delete *group, MPI_SUCCESS; }
int MPI_Comm_free(MPI_Comm *comm) { return delete *comm, MPI_SUCCESS; }

int MPI_Group_incl(MPI_Group group, int count, const int *ranks, MPI_Group *made) {
  *made = new std::vector<int>(count);
  std::transform(ranks, ranks + count, (*made)->begin(), [&](int rank) { return (*group)[rank]; });
  return MPI_SUCCESS;
}

int MPI_Group_translate_ranks(MPI_Group from, int count, const int *ranks, MPI_Group to, int *translated) {
  for (int i = 0; i < count; ++i)
    translated[i] = static_cast<int>(std::find(to->begin(), to->end(), (*from)[ranks[i]]) - to->begin());
  return MPI_SUCCESS;
}

// Open MPI makes three reductions: to propose a context, to accept it, and to put it to use.
int MPI_Comm_create_group(MPI_Comm comm, MPI_Group group, int /*tag*/, MPI_Comm *made) {
  const auto rank = static_cast<int>(std::find(group->begin(), group->end(), current_rank()) - group->begin());
  *made = new Communicator{*group, rank, -1 - comm->context};
  int &context = last_contexts[current_rank()];
  for (int round = 0; round < 3; ++round) MPI_Allreduce(MPI_IN_PLACE, &context, 1, MPI_INT, MPI_MAX, *made);
  (*made)->context = ++context;
  return MPI_SUCCESS;
}

// All callers keep the order of the ranks.
int MPI_Comm_split(MPI_Comm comm, int colour, int /*key*/, MPI_Comm *made) {
  std::vector<int> colours(comm->size()), members;
  MPI_Allgather(&colour, 1, MPI_INT, colours.data(), 1, MPI_INT, comm);
  for (int rank = 0; rank < comm->size(); ++rank) {
    if (colours[rank] == colour) members.push_back(comm->members[rank]);
  }
  return MPI_Comm_create_group(comm, &members, 0, made);
}

int MPI_Comm_split_type(MPI_Comm comm, int /*type*/, int key, MPI_Info /*info*/, MPI_Comm *made) {
  return MPI_Comm_split(comm, current_rank() / current_run().ranks_per_node, key, made);
}

int MPI_Comm_create_keyval(std::nullptr_t /*copy*/, MPI_Comm_delete_attr_function *detach, int *key, void * /*extra*/) {
  *key = static_cast<int>(detachers.size());
  detachers.push_back(detach);
  return MPI_SUCCESS;
}

int MPI_Comm_set_attr(MPI_Comm comm, int key, void *value) {
  MPI_Comm_delete_attr(comm, key);
  comm->attributes[key] = value;
  return MPI_SUCCESS;
}

int MPI_Comm_get_attr(MPI_Comm comm, int key, void *value, int *found) {
  *found = static_cast<int>(comm->attributes.count(key));
  if (*found != 0) *static_cast<void **>(value) = comm->attributes[key];
  return MPI_SUCCESS;
}

int MPI_Comm_delete_attr(MPI_Comm comm, int key) {
  const auto entry = comm->attributes.extract(key);
  return entry && detachers[key] != nullptr ? detachers[key](comm, key, entry.mapped(), nullptr) : MPI_SUCCESS;
}

int MPI_Send(const void *data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm) {
  send(comm->members[peer], {comm->context, comm->rank, tag}, data, count * bytes_of(type));
  return MPI_SUCCESS;
}

int MPI_Recv(void *data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm, MPI_Status *status) {
  Receive receive{{comm->context, peer, tag}, data, count * bytes_of(type)};
  for (post(receive); !receive.is_done;) idle();
  if (status != nullptr) status->bytes = receive.bytes;
  return MPI_SUCCESS;
}

int MPI_Get_count(const MPI_Status *status, MPI_Datatype type, int *count) {
  return *count = static_cast<int>(status->bytes / bytes_of(type)), MPI_SUCCESS;
}

int MPI_Send_init(void *data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm, MPI_Request *request) {
  *request = new Request{comm->members[peer], {{comm->context, comm->rank, tag}, data, count * bytes_of(type)}};
  return MPI_SUCCESS;
}

int MPI_Recv_init(void *data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm comm, MPI_Request *request) {
  *request = new Request{-1, {{comm->context, peer, tag}, data, count * bytes_of(type)}};
  return MPI_SUCCESS;
}

int MPI_Startall(int count, MPI_Request *requests) {
  std::for_each(requests, requests + count, [](Request *request) {
    request->call.is_done = request->destination >= 0;
    if (request->destination < 0) post(request->call);
    else send(request->destination, request->call.envelope, request->call.data, request->call.bytes);
  });
  return MPI_SUCCESS;
}

int MPI_Test(MPI_Request *request, int *done, MPI_Status * /*status*/) {
  if (!(*request)->call.is_done) progress();
  *done = (*request)->call.is_done ? 1 : 0;
  return MPI_SUCCESS;
}

int MPI_Request_free(MPI_Request *request) { return delete *request, MPI_SUCCESS; }

int MPI_Reduce_local(const void *from, void *into, int count, MPI_Datatype type, MPI_Op op) {
  (type == MPI_DOUBLE ? combine_as<double>
   : type == MPI_INT  ? combine_as<int>
                      : combine_as<std::int64_t>)(from, into, count, op);
  return MPI_SUCCESS;
}

// Recursive doubling. The ranks beyond a power of two hand their values to one below it.
int MPI_Allreduce(std::nullptr_t /*in_place*/, void *values, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
  std::vector<std::byte> theirs(count * bytes_of(type));
  const auto give = [&](int peer) { return MPI_Send(values, count, type, peer, collective_tag, comm); };
  const auto take = [&](int peer) {
    MPI_Recv(theirs.data(), count, type, peer, collective_tag, comm, MPI_STATUS_IGNORE);
    MPI_Reduce_local(theirs.data(), values, count, type, op);
  };
  int power = 1;
  while (2 * power <= comm->size()) power *= 2;
  const int partner = comm->rank ^ power;
  if (comm->rank >= power)
    return give(partner), MPI_Recv(values, count, type, partner, collective_tag, comm, MPI_STATUS_IGNORE);
  if (partner < comm->size()) take(partner);
  for (int step = 1; step < power; step *= 2) give(comm->rank ^ step), take(comm->rank ^ step);
  return partner < comm->size() ? give(partner) : MPI_SUCCESS;
}

// A binomial tree. All callers have the first rank as the root.
int MPI_Bcast(void *data, int count, MPI_Datatype type, int /*root*/, MPI_Comm comm) {
  for (int step = 1; step < comm->size(); step *= 2) {
    if (comm->rank < step && comm->rank + step < comm->size())
      MPI_Send(data, count, type, comm->rank + step, collective_tag, comm);
    if (comm->rank >= step && comm->rank < 2 * step)
      MPI_Recv(data, count, type, comm->rank - step, collective_tag, comm, MPI_STATUS_IGNORE);
  }
  return MPI_SUCCESS;
}

int MPI_Allgather(const void *mine, int own_count, MPI_Datatype own_type, void *all, int count, MPI_Datatype type,
                  MPI_Comm comm) {
  std::vector<int> counts(comm->size(), count), starts(comm->size());
  std::exclusive_scan(counts.begin(), counts.end(), starts.begin(), 0);
  return MPI_Allgatherv(mine, own_count, own_type, all, counts.data(), starts.data(), type, comm);
}

// Recursive doubling among a power of two, and otherwise Bruck's algorithm. All callers' shares follow each other.
int MPI_Allgatherv(const void *mine, int /*own_count*/, MPI_Datatype /*own_type*/, void *all, const int *counts,
                   const int *starts, MPI_Datatype type, MPI_Comm comm) {
  const int size = comm->size(), rank = comm->rank;
  const auto total = starts[size - 1] + counts[size - 1];
  const auto start_of = [&](int share) { return starts[share % size] + share / size * total; };
  const auto at = [&](int place) { return static_cast<std::byte *>(all) + place * bytes_of(type); };
  if (mine != MPI_IN_PLACE) std::memcpy(at(starts[rank]), mine, counts[rank] * bytes_of(type));
  const bool doubles = (size & (size - 1)) == 0;
  const int origin = doubles ? 0 : starts[rank];
  std::rotate(at(0), at(origin), at(total));
  for (int step = 1; step < size; step *= 2) {
    const int shares = std::min(step, size - step), own = doubles ? rank & -step : rank,
              theirs = doubles ? own ^ step : rank + step;
    MPI_Send(at(start_of(own) - origin), start_of(own + shares) - start_of(own), type,
             doubles ? rank ^ step : (rank - step + size) % size, collective_tag, comm);
    MPI_Recv(at(start_of(theirs) - origin), start_of(theirs + shares) - start_of(theirs), type,
             doubles ? rank ^ step : theirs % size, collective_tag, comm, MPI_STATUS_IGNORE);
  }
  std::rotate(at(0), at(total - origin), at(total));
  return MPI_SUCCESS;
}
