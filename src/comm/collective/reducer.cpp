#include "comm/collective/reducer.hpp"

#include <cstring>

#include "comm/mpi/attribute.hpp"
#include "comm/node/tree.hpp"
#include "comm/node/waiting.hpp"

namespace nap {
namespace {

using Reducers = CommAttribute<Reducer>;
/// For the copies of the world that use its reducer. They own nothing, so no rank can lack the memory for it.
int shared_key = MPI_KEYVAL_INVALID;

void combine(const Reduction &reduction, const void *from, void *into, int count) {
  if (reduction.combine != nullptr) reduction.combine(from, into, count);
  else check(MPI_Reduce_local(from, into, count, reduction.type, reduction.op));
}

}  // namespace

/// Each rank writes two, for even and odd rounds. A short list arrives on the cache line of its flag.
struct alignas(cache_line) Reducer::Cell {
  Flag round;
  alignas(16) std::byte values[bytes_in_round];
};

Reducer *Reducer::find(MPI_Comm comm) {
  if (const auto *known = Reducers::find(comm)) return known->get();
  Reducer *shared = nullptr;
  int found = 0;
  if (shared_key != MPI_KEYVAL_INVALID)
    check(MPI_Comm_get_attr(comm, shared_key, static_cast<void *>(&shared), &found));
  return found != 0 ? shared : nullptr;
}

Reducer *Reducer::share_with_world(MPI_Comm comm) {
  const auto *worlds = Reducers::find(MPI_COMM_WORLD);
  if (worlds == nullptr || !has_same_ranks(comm, MPI_COMM_WORLD)) return nullptr;
  if (shared_key == MPI_KEYVAL_INVALID)
    check(MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, MPI_COMM_NULL_DELETE_FN, &shared_key, nullptr));
  check(MPI_Comm_set_attr(comm, shared_key, worlds->get()));
  return worlds->get();
}

void Reducer::forget_all() {
  Reducers::forget_all();
  if (shared_key != MPI_KEYVAL_INVALID) check(MPI_Comm_free_keyval(&shared_key));
}

Reducer &Reducer::attach(MPI_Comm comm, const std::shared_ptr<Topology> &topology) {
  Reducers::Room room, room_on_world;
  Faults faults;
  faults.attempt([&] {
    room = Reducers::make_room();
    room_on_world = Reducers::make_room();
  });
  topology->reducer().agree(faults);
  const std::shared_ptr<Reducer> reducer{topology, &topology->reducer()};
  Reducers::attach(comm, std::move(room), reducer);
  if (find(MPI_COMM_WORLD) == nullptr && has_same_ranks(comm, MPI_COMM_WORLD))
    Reducers::attach(MPI_COMM_WORLD, std::move(room_on_world), reducer);
  return topology->reducer();
}

void Reducer::agree(const Faults &faults, std::int64_t *values, std::int64_t count) {
  values[count] = static_cast<std::int64_t>(faults.worst());
  allreduce(values, count + 1, largest_integer());
  if (values[count] != 0) throw SharedFailure(static_cast<Fault>(values[count]));
}

void Reducer::share_memory() {
  try {
    segment_ = Segment::open(*topology_, 2 * sizeof(Cell), [](std::byte *part) { new (part) Cell[2](); });
    is_shared_ = true;
  } catch (const SharedFailure &failure) {
    fallback_ = failure.fault();
  }
}

void Reducer::allreduce(void *values, std::int64_t count, const Reduction &reduction) {
  const auto most = static_cast<std::int64_t>(bytes_in_round / reduction.bytes);
  for (std::int64_t first = 0; first < count; first += most) {
    const Round round{static_cast<std::byte *>(values) + first * reduction.bytes,
                      static_cast<int>(std::min(most, count - first)), reduction};
    if (rounds_++ == policy::reductions_before_sharing && topology_->node_size() > 1) share_memory();
    is_shared_ ? reduce_in_shared_memory(round) : reduce_by_messages(round);
  }
}

Reducer::Cell &Reducer::cell_of(int position) const {
  return reinterpret_cast<Cell *>(segment_.part_of(position))[rounds_ % 2];
}

/// This cell was last used two rounds ago. Its readers have all shown the round since, and so have done with it.
void Reducer::publish(const Round &round) const {
  Cell &cell = cell_of(topology_->position());
  std::memcpy(cell.values, round.values, round.count * round.reduction.bytes);
  show(cell.round, rounds_, *topology_);
}

const void *Reducer::await(int position) const {
  const Cell &cell = cell_of(position);
  wait_for(cell.round, rounds_, *topology_);
  return cell.values;
}

/// The round's values are those of the rank at `position`. Combines those in the cells of its children with them.
void Reducer::combine_children(const Round &round, int position) const {
  for_each_child(position, topology_->node_size(), [&](int child) { __builtin_prefetch(&cell_of(child)); });
  for_each_child(position, topology_->node_size(),
                 [&](int child) { combine(round.reduction, await(child), round.values, round.count); });
}

void Reducer::reduce_across_nodes(const Round &round) const {
  if (topology_->first_ranks() == MPI_COMM_NULL) return;
  check(MPI_Allreduce(MPI_IN_PLACE, round.values, round.count, round.reduction.type, round.reduction.op,
                      topology_->first_ranks()));
}

void Reducer::reduce_in_shared_memory(const Round &round) const {
  const int position = topology_->position();
  // On a single small node each rank does the work of the first, which saves one hop between cores.
  const bool all_combine = topology_->node_size() <= tree_width && topology_->layout().nodes() == 1;
  if (!all_combine) combine_children(round, position);
  if (!all_combine && position == 0) reduce_across_nodes(round);
  publish(round);
  if (position != 0) std::memcpy(round.values, await(0), round.count * round.reduction.bytes);
  if (all_combine) combine_children(round, 0);
}

void Reducer::reduce_by_messages(const Round &round) const {
  const int position = topology_->position();
  MPI_Datatype type = round.reduction.type;
  MPI_Comm node = topology_->node_comm();
  for_each_child(position, topology_->node_size(), [&](int child) {
    alignas(16) std::byte received[bytes_in_round];
    check(MPI_Recv(received, round.count, type, child, Topology::reduction_tag, node, MPI_STATUS_IGNORE));
    combine(round.reduction, received, round.values, round.count);
  });
  if (position > 0)
    check(MPI_Send(round.values, round.count, type, parent_of(position), Topology::reduction_tag, node));
  reduce_across_nodes(round);
  if (topology_->node_size() > 1) check(MPI_Bcast(round.values, round.count, type, 0, node));
}

}  // namespace nap
