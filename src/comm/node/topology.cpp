#include "comm/node/topology.hpp"

#include <algorithm>
#include <list>
#include <string_view>
#include <thread>

#include "comm/mpi/faults.hpp"
#include "comm/mpi/immortal.hpp"

namespace nap {
namespace {

struct Attachment {
  MPI_Comm comm;
  std::shared_ptr<Topology> topology;
};

int attribute_key = MPI_KEYVAL_INVALID;
Immortal<std::list<Attachment>> attachments;

// Never waits for another rank: communicators are freed whenever each rank's garbage collector gets to them.
int detach(MPI_Comm /*comm*/, int /*key*/, void *value, void * /*extra*/) {
  attachments->remove_if([&](const Attachment &attachment) { return &attachment == value; });
  return MPI_SUCCESS;
}

Comm split_into_nodes(MPI_Comm comm, const TopologyOptions &options) {
  Comm node;
  check(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, node.out()));
  if (options.domain != Domain::node) node = split_by_domain(node, options.domain);
  if (options.ranks_per_node == 0) return node;
  Comm group;
  check(MPI_Comm_split(node, rank_in(node) / options.ranks_per_node, 0, group.out()));
  return group;
}

/// Equal on ranks that compete for the same processors, even where MPI calls them different nodes.
int machine_label() {
  char name[MPI_MAX_PROCESSOR_NAME];
  int length = 0;
  check(MPI_Get_processor_name(name, &length));
  return static_cast<int>(std::hash<std::string_view>{}({name, static_cast<std::size_t>(length)}) & 0x7fffffff);
}

Attachment *attachment_of(MPI_Comm comm) {
  Attachment *known = nullptr;
  int found = 0;
  if (attribute_key == MPI_KEYVAL_INVALID) return nullptr;
  check(MPI_Comm_get_attr(comm, attribute_key, static_cast<void *>(&known), &found));
  return found != 0 ? known : nullptr;
}

}  // namespace

std::shared_ptr<Topology> Topology::find(MPI_Comm comm, const TopologyOptions &options) {
  const Attachment *known = attachment_of(comm);
  return known != nullptr && known->topology->options_ == options ? known->topology : nullptr;
}

void Topology::forget(MPI_Comm comm) {
  if (attachment_of(comm) != nullptr) check(MPI_Comm_delete_attr(comm, attribute_key));
}

std::shared_ptr<Topology> Topology::of(MPI_Comm comm, const TopologyOptions &options) {
  if (std::shared_ptr<Topology> known = find(comm, options)) return known;
  if (attribute_key == MPI_KEYVAL_INVALID) {
    check(MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, detach, &attribute_key, nullptr));
  }
  std::list<Attachment> fresh;
  attempt_together(comm, [&] { fresh.push_back({comm, std::make_shared<Topology>()}); });
  Attachment &attachment = fresh.front();
  attachment.topology->options_ = options;
  attachment.topology->discover(comm);
  attachments->splice(attachments->end(), fresh);
  check(MPI_Comm_set_attr(comm, attribute_key, &attachment));
  return attachment.topology;
}

void Topology::forget_all() {
  while (!attachments->empty()) check(MPI_Comm_delete_attr(attachments->front().comm, attribute_key));
  if (attribute_key != MPI_KEYVAL_INVALID) check(MPI_Comm_free_keyval(&attribute_key));
}

void Topology::discover(MPI_Comm comm) {
  // A split, unlike a duplicate, does not run the application's attribute callbacks.
  check(MPI_Comm_split(comm, 0, 0, comm_.out()));
  check(MPI_Comm_set_errhandler(comm_, MPI_ERRORS_RETURN));
  node_comm_ = split_into_nodes(comm_, options_);
  check(MPI_Comm_set_errhandler(node_comm_, MPI_ERRORS_RETURN));
  rank_ = rank_in(comm_);

  std::vector<int> table;
  attempt_together(comm_, [&] { table.resize(size_of(comm_)); });
  const int machine = machine_label();
  check(MPI_Allgather(&machine, 1, MPI_INT, table.data(), 1, MPI_INT, comm_));
  ranks_on_machine_ = static_cast<int>(std::count(table.begin(), table.end(), machine));
  const int processors = std::max(static_cast<int>(std::thread::hardware_concurrency()), 1);
  ranks_per_processor_ = (ranks_on_machine_ + processors - 1) / processors;

  int leader = rank_;
  check(MPI_Bcast(&leader, 1, MPI_INT, 0, node_comm_));
  check(MPI_Allgather(&leader, 1, MPI_INT, table.data(), 1, MPI_INT, comm_));
  attempt_together(comm_, [&] { layout_.emplace(std::move(table)); });

  int *limit = nullptr;
  int found = 0;
  check(MPI_Comm_get_attr(MPI_COMM_WORLD, MPI_TAG_UB, static_cast<void *>(&limit), &found));
  constexpr int limit_that_mpi_promises = 32767;
  tags_.set_highest_tag(options_.highest_tag > 0 ? options_.highest_tag
                        : found != 0             ? *limit
                                                 : limit_that_mpi_promises);
}

}  // namespace nap
