#include "tools/bench/harness/message_counter.hpp"

#include <map>

#include "comm/mpi/handles.hpp"

namespace {

/// The ranks of this node, while a counter lives.
MPI_Group own_node = MPI_GROUP_NULL;
double sent_messages = 0;
double sent_bytes = 0;
std::map<MPI_Request, double> persistent_bytes;

/// Negative if the message is not counted.
double network_bytes(int count, MPI_Datatype type, int destination, MPI_Comm comm) {
  if (own_node == MPI_GROUP_NULL || destination == MPI_PROC_NULL) return -1;
  MPI_Group group = MPI_GROUP_NULL;
  int on_node = MPI_UNDEFINED;
  int size = 0;
  MPI_Comm_group(comm, &group);
  MPI_Group_translate_ranks(group, 1, &destination, own_node, &on_node);
  MPI_Group_free(&group);
  MPI_Type_size(type, &size);
  return on_node == MPI_UNDEFINED ? static_cast<double>(count) * size : -1;
}

void count_message(double bytes) {
  if (bytes < 0) return;
  ++sent_messages;
  sent_bytes += bytes;
}

void count_start(MPI_Request request) {
  if (const auto found = persistent_bytes.find(request); found != persistent_bytes.end()) count_message(found->second);
}

}  // namespace

#pragma GCC visibility push(default)
int MPI_Send(const void *data, int count, MPI_Datatype type, int destination, int tag, MPI_Comm comm) {
  count_message(network_bytes(count, type, destination, comm));
  return PMPI_Send(data, count, type, destination, tag, comm);
}

int MPI_Isend(const void *data, int count, MPI_Datatype type, int destination, int tag, MPI_Comm comm,
              MPI_Request *request) {
  count_message(network_bytes(count, type, destination, comm));
  return PMPI_Isend(data, count, type, destination, tag, comm, request);
}

int MPI_Issend(const void *data, int count, MPI_Datatype type, int destination, int tag, MPI_Comm comm,
               MPI_Request *request) {
  count_message(network_bytes(count, type, destination, comm));
  return PMPI_Issend(data, count, type, destination, tag, comm, request);
}

int MPI_Send_init(const void *data, int count, MPI_Datatype type, int destination, int tag, MPI_Comm comm,
                  MPI_Request *request) {
  const int error = PMPI_Send_init(data, count, type, destination, tag, comm, request);
  if (own_node != MPI_GROUP_NULL) persistent_bytes[*request] = network_bytes(count, type, destination, comm);
  return error;
}

int MPI_Request_free(MPI_Request *request) {
  persistent_bytes.erase(*request);
  return PMPI_Request_free(request);
}

int MPI_Start(MPI_Request *request) {
  count_start(*request);
  return PMPI_Start(request);
}

int MPI_Startall(int count, MPI_Request requests[]) {
  for (int i = 0; i < count && !persistent_bytes.empty(); ++i) count_start(requests[i]);
  return PMPI_Startall(count, requests);
}
#pragma GCC visibility pop

namespace nap {

MessageCounter::MessageCounter() {
  MPI_Comm node = MPI_COMM_NULL;
  check(MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  check(MPI_Comm_group(node, &own_node));
  check(MPI_Comm_free(&node));
}

MessageCounter::~MessageCounter() {
  MPI_Group_free(&own_node);
  persistent_bytes.clear();
}

void MessageCounter::record(Record &record, const std::function<void()> &operation) {
  sent_messages = sent_bytes = 0;
  operation();
  double sent[] = {sent_messages, sent_bytes};
  check(MPI_Allreduce(MPI_IN_PLACE, sent, 2, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD));
  record["network_messages"] = sent[0];
  record["network_bytes"] = sent[1];
}

}  // namespace nap
