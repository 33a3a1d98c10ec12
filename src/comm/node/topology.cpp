#include "comm/node/topology.hpp"

#include <algorithm>
#include <string_view>
#include <thread>

#include "comm/mpi/attribute.hpp"
#include "comm/mpi/faults.hpp"
#include "comm/node/memory.hpp"

namespace nap {
namespace {

using Topologies = CommAttribute<Topology>;

Comm split_into_nodes(MPI_Comm comm, const TopologyOptions &options) {
  Comm node;
  check(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, node.out()));
  if (options.domain != Domain::node && !has_two_levels(options.domain)) node = split_by_domain(node, options.domain);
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

/// The number in `comm` of the first rank of `part`.
int first_rank_of(MPI_Comm part, MPI_Comm comm) {
  Group of_part;
  Group of_all;
  const int first = 0;
  int rank = 0;
  check(MPI_Comm_group(part, of_part.out()));
  check(MPI_Comm_group(comm, of_all.out()));
  check(MPI_Group_translate_ranks(of_part, 1, &first, of_all, &rank));
  return rank;
}

}  // namespace

std::shared_ptr<Topology> Topology::find(MPI_Comm comm) {
  const auto *known = Topologies::find(comm);
  return known != nullptr ? *known : nullptr;
}

std::shared_ptr<Topology> Topology::find(MPI_Comm comm, const TopologyOptions &options) {
  const auto *known = Topologies::find(comm);
  return known != nullptr && (*known)->options_ == options ? *known : nullptr;
}

void Topology::forget(MPI_Comm comm) { Topologies::forget(comm); }

void Topology::forget_all() { Topologies::forget_all(); }

std::shared_ptr<Topology> Topology::of(MPI_Comm comm, const TopologyOptions &options) {
  std::shared_ptr<Topology> topology = find(comm, options);
  if (topology) return topology;
  Topologies::Room room;
  std::vector<int> table;
  attempt_together(comm, [&] {
    if (!has_spare_communicators()) throw LocalFailure(Fault::no_communicator);
    room = Topologies::make_room();
    topology = std::make_shared<Topology>();
    table.resize(2 * static_cast<std::size_t>(size_of(comm)));
  });
  topology->options_ = options;
  topology->discover(comm, table);
  Topologies::attach(comm, std::move(room), topology);
  return topology;
}

void Topology::find_domains(std::vector<int> &table) {
  Comm domain;
  if (options_.ranks_per_domain == 0) domain = split_by_domain(node_comm_, options_.domain);
  else check(MPI_Comm_split(node_comm_, rank_in(node_comm_) / options_.ranks_per_domain, 0, domain.out()));
  const int leader = first_rank_of(domain, comm_);
  check(MPI_Allgather(&leader, 1, MPI_INT, table.data(), 1, MPI_INT, comm_));
  attempt_together(comm_, [&] { layout_->set_domains({table.begin(), table.begin() + layout().ranks()}); });
}

void Topology::discover(MPI_Comm comm, std::vector<int> &table) {
  // Unlike a duplicate, this does not run the application's attribute callbacks. Unlike a split, it gathers nothing.
  Group everyone;
  check(MPI_Comm_group(comm, everyone.out()));
  check(MPI_Comm_create(comm, everyone, comm_.out()));
  check(MPI_Comm_set_errhandler(comm_, MPI_ERRORS_RETURN));
  node_comm_ = split_into_nodes(comm_, options_);
  check(MPI_Comm_set_errhandler(node_comm_, MPI_ERRORS_RETURN));
  rank_ = rank_in(comm_);

  const int mine[2] = {first_rank_of(node_comm_, comm_), machine_label()};
  check(MPI_Allgather(mine, 2, MPI_INT, table.data(), 2, MPI_INT, comm_));
  const std::size_t ranks = table.size() / 2;
  ranks_on_machine_ = 0;
  for (std::size_t rank = 0; rank < ranks; ++rank) {
    ranks_on_machine_ += table[2 * rank + 1] == mine[1] ? 1 : 0;
    table[rank] = table[2 * rank];
  }
  note_ranks_on_machine(ranks_on_machine_);
  const int processors = std::max(static_cast<int>(std::thread::hardware_concurrency()), 1);
  ranks_per_processor_ = (ranks_on_machine_ + processors - 1) / processors;
  attempt_together(comm_, [&] { layout_.emplace(std::vector<int>(table.data(), table.data() + ranks)); });
  if (has_two_levels(options_.domain)) find_domains(table);

  int *limit = nullptr;
  int found = 0;
  check(MPI_Comm_get_attr(MPI_COMM_WORLD, MPI_TAG_UB, static_cast<void *>(&limit), &found));
  constexpr int limit_that_mpi_promises = 32767;
  tags_.set_highest_tag(options_.highest_tag > 0 ? options_.highest_tag
                        : found != 0             ? *limit
                                                 : limit_that_mpi_promises);
}

}  // namespace nap
