#include "comm/reduce/reducer.hpp"

#include <cstring>

#include "comm/mpi/attribute.hpp"
#include "comm/node/waiting.hpp"

namespace nap {
namespace {

using Reducers = CommAttribute<Reducer>;

/// On a single node of at most this many ranks, each reads all values itself, which saves one hop between cores.
constexpr int most_that_read_all = 16;

void combine(const Reduction &reduction, const void *from, void *into, int count) {
  if (reduction.combine != nullptr) reduction.combine(from, into, count);
  else check(MPI_Reduce_local(from, into, count, reduction.type, reduction.op));
}

}  // namespace

/// Each rank writes two, for even and odd rounds. A short list arrives on the cache line of its flag.
struct alignas(cache_line) Reducer::Slot {
  Flag round;
  alignas(16) std::byte values[bytes_in_round];
};

Reducer *Reducer::find(MPI_Comm comm) {
  const auto *known = Reducers::find(comm);
  return known != nullptr ? known->get() : nullptr;
}

void Reducer::forget_all() { Reducers::forget_all(); }

Reducer &Reducer::attach(MPI_Comm comm, const std::shared_ptr<Topology> &topology) {
  Reducers::Room room;
  Faults faults;
  faults.attempt([&] { room = Reducers::make_room(); });
  topology->reducer().agree(faults);
  Reducers::attach(comm, std::move(room), {topology, &topology->reducer()});
  return topology->reducer();
}

void Reducer::agree(const Faults &faults, std::int64_t *values, std::int64_t count) {
  values[count] = static_cast<std::int64_t>(faults.worst());
  allreduce(values, count + 1, largest_integer());
  if (values[count] != 0) throw SharedFailure(static_cast<Fault>(values[count]));
}

void Reducer::share_memory() {
  try {
    segment_ = Segment::open(*topology_, 2 * sizeof(Slot), [](std::byte *part) { new (part) Slot[2](); });
    is_shared_ = true;
  } catch (const SharedFailure &failure) {
    fallback_ = failure.fault();
  }
}

void Reducer::allreduce(void *values, std::int64_t count, const Reduction &reduction) {
  const auto most = static_cast<std::int64_t>(bytes_in_round / reduction.bytes);
  for (std::int64_t first = 0; first < count; first += most) {
    void *const piece = static_cast<std::byte *>(values) + first * reduction.bytes;
    const auto length = static_cast<int>(std::min(most, count - first));
    if (rounds_++ == policy::reductions_before_sharing && topology_->node_size() > 1) share_memory();
    if (is_shared_) round_in_shared_memory(piece, length, reduction);
    else round_in_messages(piece, length, reduction);
  }
}

void Reducer::reduce_across_nodes(void *values, int count, const Reduction &reduction) const {
  if (topology_->first_ranks() == MPI_COMM_NULL) return;
  check(MPI_Allreduce(MPI_IN_PLACE, values, count, reduction.type, reduction.op, topology_->first_ranks()));
}

void Reducer::round_in_messages(void *values, int count, const Reduction &reduction) const {
  MPI_Comm node = topology_->node_comm();
  if (topology_->position() == 0) {
    for (int position = 1; position < topology_->node_size(); ++position) {
      alignas(16) std::byte theirs[bytes_in_round];
      check(MPI_Recv(theirs, count, reduction.type, position, Topology::reduction_tag, node, MPI_STATUS_IGNORE));
      combine(reduction, theirs, values, count);
    }
    reduce_across_nodes(values, count, reduction);
  } else {
    check(MPI_Send(values, count, reduction.type, 0, Topology::reduction_tag, node));
  }
  if (topology_->node_size() > 1) check(MPI_Bcast(values, count, reduction.type, 0, node));
}

Reducer::Slot &Reducer::slot_of(int position) const {
  return reinterpret_cast<Slot *>(segment_.part_of(position))[rounds_ % 2];
}

/// This slot was last used two rounds ago. Its readers have all shown the round since, and so have done with it.
void Reducer::publish(const void *values, std::size_t bytes) {
  Slot &slot = slot_of(topology_->position());
  std::memcpy(slot.values, values, bytes);
  slot.round.store(rounds_, std::memory_order_release);
}

const void *Reducer::await(int position) const {
  const Slot &slot = slot_of(position);
  for (Waiter waiter(*topology_); slot.round.load(std::memory_order_acquire) != rounds_;) waiter.pause(false);
  return slot.values;
}

void Reducer::round_in_shared_memory(void *values, int count, const Reduction &reduction) {
  const std::size_t bytes = count * reduction.bytes;
  const bool all_read = topology_->node_size() <= most_that_read_all && topology_->layout().nodes() == 1;
  if (all_read || topology_->position() > 0) publish(values, bytes);
  // The first rank's slot holds its own values if all read, and otherwise the result.
  if (topology_->position() > 0) std::memcpy(values, await(0), bytes);
  if (topology_->position() > 0 && !all_read) return;
  for (int position = 1; position < topology_->node_size(); ++position) __builtin_prefetch(&slot_of(position));
  for (int position = 1; position < topology_->node_size(); ++position)
    combine(reduction, await(position), values, count);
  if (all_read) return;
  reduce_across_nodes(values, count, reduction);
  publish(values, bytes);
}

}  // namespace nap
