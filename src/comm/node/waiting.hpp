// Waiting for a flag in shared memory.
//
//     show(flag, round, topology);          // on one rank
//     wait_for(flag, round, topology);      // on another
//
// A rank with a processor of its own polls. One that shares its processor sleeps until the flag changes, because each
// turn that it took would keep the rank that it waits for from running. The waits of a Channel are too short to repay
// waking a rank, so there it only yields.
#pragma once

#include <limits>

#include "comm/node/flag.hpp"
#include "comm/node/topology.hpp"

namespace nap {

void wake_sleepers(const Flag &flag);

/// Release: whoever sees the value sees all that this rank has written before it.
inline void show(Flag &flag, std::uint64_t value, const Topology &topology) {
  flag.store(value, std::memory_order_release);
  if (topology.oversubscribed()) wake_sleepers(flag);
}

/// What a rank does between two looks. Make one for each wait.
class Waiter {
 public:
  explicit Waiter(const Topology &topology) : comm_(topology.comm()), crowded_(topology.oversubscribed()) {}

  /// `called_mpi` tells whether the caller has itself called MPI since the last pause.
  void pause(bool called_mpi);
  /// The same for a caller that has nothing to do until `flag` has another value than `seen`.
  void pause_on(const Flag &flag, std::uint64_t seen);

 private:
  void let_messages_move() const;
  bool should_yield();

  MPI_Comm comm_;
  bool crowded_;
  unsigned turn_ = 0;
  double since_ = std::numeric_limits<double>::infinity();
};

/// Acquire. The flag must not pass the value before this rank has seen it.
inline void wait_for(const Flag &flag, std::uint64_t value, const Topology &topology) {
  Waiter waiter(topology);
  for (std::uint64_t seen = 0; (seen = flag.load(std::memory_order_acquire)) != value;) waiter.pause_on(flag, seen);
}

}  // namespace nap
