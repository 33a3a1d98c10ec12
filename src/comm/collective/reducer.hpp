// Node-aware reductions: all ranks get the combination of all ranks' values.
//
// There is one order of arithmetic. The values of a node are combined along its tree (node/tree.hpp), and the nodes'
// results by MPI_Allreduce among their first ranks. On the node they travel in messages at first, and through shared
// memory once that pays, with the same bits. tests/comm/collective/reduction.pml is the model of the shared-memory
// protocol.
#pragma once

#include <cstdint>
#include <memory>

#include "comm/shared/segment.hpp"

namespace nap {

struct Reduction {
  MPI_Datatype type;
  MPI_Op op;
  std::size_t bytes;
  /// Combines `from` into `into`, as `op` does. If it is null, MPI is asked to.
  void (*combine)(const void *from, void *into, int count) = nullptr;
};

/// `type` is MPI's name for T.
template <class T>
Reduction sum_of(MPI_Datatype type) {
  return {type, MPI_SUM, sizeof(T), [](const void *from, void *into, int count) {
            for (int i = 0; i < count; ++i) static_cast<T *>(into)[i] += static_cast<const T *>(from)[i];
          }};
}

inline Reduction largest_integer() {
  return {MPI_INT64_T, MPI_MAX, sizeof(std::int64_t), [](const void *from, void *into, int count) {
            auto *const largest = static_cast<std::int64_t *>(into);
            for (int i = 0; i < count; ++i)
              largest[i] = std::max(largest[i], static_cast<const std::int64_t *>(from)[i]);
          }};
}

class Reducer {
 public:
  /// Longer lists take several rounds.
  static constexpr std::size_t bytes_in_round = 2032;

  /// Each topology makes its own.
  explicit Reducer(Topology &topology) : topology_(&topology) {}

  /// Local. The reducer of `comm`, or null. It lives as long as the communicator.
  static Reducer *find(MPI_Comm comm);
  /// Collective. Makes the topology's reducer that of `comm`, for good, so that its sums keep one order.
  /// Throws SharedFailure.
  static Reducer &attach(MPI_Comm comm, const std::shared_ptr<Topology> &topology);
  /// Logically collective. The first copy of the world to get a reducer gives it to all later ones. Null for other
  /// communicators.
  static Reducer *share_with_world(MPI_Comm comm);
  static void forget_all();

  /// Collective. Replaces the values by their combination. It allocates nothing that it cannot do without.
  void allreduce(void *values, std::int64_t count, const Reduction &reduction);

  /// Collective. Replaces the values by the largest of any rank, and throws SharedFailure if any has a fault.
  /// There must be room for one more value after them.
  void agree(const Faults &faults, std::int64_t *values, std::int64_t count);
  void agree(const Faults &faults) {
    std::int64_t room = 0;
    agree(faults, &room, 0);
  }

  Topology &topology() const { return *topology_; }
  bool is_shared() const { return is_shared_; }
  /// Why this node has no shared memory, or null.
  const char *fallback() const { return describe(fallback_); }

 private:
  struct Cell;
  /// One piece of a list.
  struct Round {
    void *values;
    int count;
    const Reduction &reduction;
  };

  void share_memory();
  Cell &cell_of(int position) const;
  const void *await(int position) const;
  void publish(const Round &round) const;
  void combine_children(const Round &round, int position) const;
  void reduce_in_shared_memory(const Round &round) const;
  void reduce_by_messages(const Round &round) const;
  void reduce_across_nodes(const Round &round) const;

  Topology *topology_;
  Segment segment_;
  bool is_shared_ = false;
  Fault fallback_ = Fault::none;
  std::uint64_t rounds_ = 0;
};

}  // namespace nap
