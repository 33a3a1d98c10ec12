#include "comm/node/topology.hpp"

#include <algorithm>
#include <string_view>
#include <thread>
#include <utility>

#include "comm/collective/gatherer.hpp"
#include "comm/collective/reducer.hpp"
#include "comm/mpi/attribute.hpp"
#include "comm/mpi/faults.hpp"
#include "comm/node/machine_share.hpp"
#include "comm/node/message_cost.hpp"
#include "comm/shared/arena.hpp"

namespace nap {
namespace {

using Topologies = CommAttribute<Topology>;

Topology *newest_topology = nullptr;
std::int64_t last_topology_number = 0;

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

Topology::Topology()
    : arena_(std::make_unique<Arena>(*this)),
      reducer_(std::make_unique<Reducer>(*this)),
      gatherer_(std::make_unique<Gatherer>(*this)),
      older_(std::exchange(newest_topology, this)) {}

Topology::~Topology() {
  Topology **link = &newest_topology;
  while (*link != this) link = &(*link)->older_;
  *link = older_;
}

std::shared_ptr<Topology> Topology::find(MPI_Comm comm) {
  const auto *known = Topologies::find(comm);
  if (known != nullptr && !(*known)->is_forgotten()) return *known;
  return comm != MPI_COMM_WORLD && has_same_ranks(comm, MPI_COMM_WORLD) ? find(MPI_COMM_WORLD) : nullptr;
}

std::shared_ptr<Topology> Topology::find(MPI_Comm comm, const TopologyOptions &options) {
  std::shared_ptr<Topology> known = find(comm);
  if (!known || !(known->options_ == options)) return nullptr;
  // This only saves comparing the ranks again, so a lack of memory does no harm.
  const auto *attached = Topologies::find(comm);
  if (attached == nullptr || *attached != known)
    Faults().attempt([&] { Topologies::attach(comm, Topologies::make_room(), known); });
  return known;
}

void Topology::forget(MPI_Comm comm) {
  if (const std::shared_ptr<Topology> known = find(comm)) known->number_ = 0;
  Topologies::forget(comm);
}

void Topology::forget_all() { Topologies::forget_all(); }

Topology *Topology::newest_like(MPI_Comm comm, const TopologyOptions &options) {
  Topology *other = newest_topology;
  while (other != nullptr && !(other->number_ > 0 && other->options_ == options && has_same_ranks(comm, other->comm_)))
    other = other->older_;
  return other;
}

std::shared_ptr<Topology> Topology::of(MPI_Comm comm, const TopologyOptions &options) {
  std::shared_ptr<Topology> topology = find(comm, options);
  if (topology) return topology;
  Topologies::Room room, room_on_world;
  Faults faults;
  faults.attempt([&] {
    room = Topologies::make_room();
    room_on_world = Topologies::make_room();
  });
  // Ranks free their communicators at different times, so some may have lost the topology that others still have.
  Topology *const known = newest_like(comm, options);
  const std::int64_t mine = known != nullptr ? known->number_ : 0;
  std::int64_t largest[] = {static_cast<std::int64_t>(faults.worst()), mine, -mine, last_topology_number};
  check(MPI_Allreduce(MPI_IN_PLACE, largest, 4, MPI_INT64_T, MPI_MAX, comm));
  if (largest[0] != 0) throw SharedFailure(static_cast<Fault>(largest[0]));
  if (known != nullptr && largest[1] == -largest[2]) {
    topology = known->shared_from_this();
  } else {
    std::vector<int> table;
    attempt_together(comm, [&] {
      if (!has_spare_communicators()) throw LocalFailure(Fault::no_communicator);
      topology = std::make_shared<Topology>();
      table.resize(2 * static_cast<std::size_t>(size_of(comm)));
    });
    topology->options_ = options;
    topology->discover(comm, table);
    topology->number_ = last_topology_number = largest[3] + 1;
  }
  Topologies::attach(comm, std::move(room), topology);
  // Then it outlasts a program's short-lived copies of the world.
  if (!find(MPI_COMM_WORLD) && has_same_ranks(comm, MPI_COMM_WORLD))
    Topologies::attach(MPI_COMM_WORLD, std::move(room_on_world), topology);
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
  position_ = rank_in(node_comm_);

  const int mine[2] = {first_rank_of(node_comm_, comm_), machine_label()};
  check(MPI_Allgather(mine, 2, MPI_INT, table.data(), 2, MPI_INT, comm_));
  const std::size_t ranks = table.size() / 2;
  ranks_on_machine_ = 0;
  for (std::size_t rank = 0; rank < ranks; ++rank) {
    ranks_on_machine_ += table[2 * rank + 1] == mine[1] ? 1 : 0;
    table[rank] = table[2 * rank];
  }
  note_ranks_on_machine(ranks_on_machine_, static_cast<int>(ranks));
  const int processors = options_.processors > 0 ? options_.processors
                                                 : std::max(static_cast<int>(std::thread::hardware_concurrency()), 1);
  ranks_per_processor_ = (ranks_on_machine_ + processors - 1) / processors;
  attempt_together(comm_, [&] { layout_.emplace(std::vector<int>(table.data(), table.data() + ranks)); });
  if (layout().nodes() > 1 && rank_in(node_comm_) == 0) {
    Group chosen;
    for (int node = 0; node < layout().nodes(); ++node) table[node] = layout().rank_at(node, 0);
    check(MPI_Group_incl(everyone, layout().nodes(), table.data(), chosen.out()));
    check(MPI_Comm_create_group(comm_, chosen, reduction_tag, first_ranks_.out()));
    check(MPI_Comm_set_errhandler(first_ranks_, MPI_ERRORS_RETURN));
  }
  if (layout().has_relays()) time_a_message(*this);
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
