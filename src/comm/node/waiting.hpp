// Waiting for a flag in shared memory.
#pragma once

#include <sched.h>

#include "comm/node/topology.hpp"

namespace nap {

/// What a rank does between two looks at a flag. Make one for each wait.
class Waiter {
 public:
  explicit Waiter(const Topology &topology) : comm_(topology.comm()), crowded_(topology.oversubscribed()) {}

  /// `called_mpi` tells whether the caller has itself called MPI since the last pause.
  void pause(bool called_mpi) {
    // A neighbour on a core of its own usually answers before a call to MPI would return. One that shares our core
    // cannot answer until we yield, and every call to MPI before that only keeps it waiting.
    const unsigned quiet_turns = crowded_ ? 0 : 256;
    const unsigned turns_between_probes = crowded_ ? 16 : 1;
    if (++turn_ <= quiet_turns) return relax();
    // The rank we wait for may itself be waiting for one of the application's messages, which only MPI can move.
    int found = 0;
    if (!called_mpi && turn_ % turns_between_probes == 0) {
      check(MPI_Iprobe(MPI_ANY_SOURCE, Topology::unused_tag, comm_, &found, MPI_STATUS_IGNORE));
    }
    if ((crowded_ && !called_mpi) || turn_ % 8 == 0) sched_yield();
  }

 private:
  static void relax() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("yield");
#endif
  }

  MPI_Comm comm_;
  bool crowded_;
  unsigned turn_ = 0;
};

}  // namespace nap
