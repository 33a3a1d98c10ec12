// Node-aware reductions: all ranks get the combination of all ranks' values.
//
// There is one order of arithmetic. The values of a node are combined in the order of its ranks, and the nodes' results
// by MPI_Allreduce among their first ranks. On the node they travel in messages at first, and through shared memory
// once that pays, with the same bits. tests/comm/reduce/reduction.pml is the model of the shared-memory protocol.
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

inline Reduction largest_integer() { return {MPI_INT64_T, MPI_MAX, sizeof(std::int64_t)}; }

class Reducer {
 public:
  /// Longer lists take several rounds.
  static constexpr std::size_t bytes_in_round = 2032;
  /// Sharing memory costs about as much as a few tens of reductions save.
  static constexpr std::uint64_t rounds_before_sharing = 16;

  /// Local. The reducer of `comm`, or null. It lives as long as the communicator.
  static Reducer *find(MPI_Comm comm);
  /// Collective. Gives `comm`, which has this topology, its reducer. Throws SharedFailure.
  static Reducer &attach(MPI_Comm comm, const std::shared_ptr<Topology> &topology);
  static void forget_all();

  /// Collective. Replaces the values by their combination. It allocates nothing that it cannot do without.
  void allreduce(void *values, std::int64_t count, const Reduction &reduction);

  bool is_shared() const { return is_shared_; }
  /// Why this node has no shared memory, or null.
  const char *fallback() const { return describe(fallback_); }

 private:
  struct Slot;

  void connect_first_ranks(const std::vector<int> &first_ranks);
  void share_memory();
  Slot &slot_of(int position) const;
  const void *await(int position) const;
  void publish(const void *values, std::size_t bytes);
  void reduce_across_nodes(void *values, int count, const Reduction &reduction) const;
  void round_in_messages(void *values, int count, const Reduction &reduction) const;
  void round_in_shared_memory(void *values, int count, const Reduction &reduction);

  std::shared_ptr<Topology> topology_;
  int position_ = 0;
  int node_size_ = 1;
  /// On the first rank of each node, if there are several nodes.
  Comm first_ranks_;
  Segment segment_;
  bool is_shared_ = false;
  Fault fallback_ = Fault::none;
  std::uint64_t rounds_ = 0;
};

}  // namespace nap
