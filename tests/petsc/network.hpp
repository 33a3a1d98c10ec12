// Tests of what crosses between nodes, as a profiler sees it through MPI's profiling interface.
#pragma once

#include "petsc/fixture.hpp"

namespace nap::test {

/// Gives its tests a communicator on a slow network, where relays always pay. They are skipped where there are none.
class SlowNetwork : public testing::Test {
 protected:
  void SetUp() override;
  void TearDown() override;

  struct Seen {
    /// Point-to-point, between nodes, from all ranks.
    long messages;
    /// Reductions and gathers, by all ranks, on a communicator that has them all.
    long collective_calls;
  };
  static Seen seen_in(const std::function<void()> &work);

  int nodes() const { return layout_.nodes; }
  /// Ordered pairs.
  long pairs_of_nodes() const { return static_cast<long>(nodes()) * (nodes() - 1); }
  static int rank() { return world_size() - 1 - world_rank(); }

  /// It has the world's ranks in reverse order, and so a topology of its own, which has timed no message yet.
  MPI_Comm comm_ = MPI_COMM_NULL;

 private:
  MPI_Comm reversed_ = MPI_COMM_NULL;
  MatNAPInfo layout_{};
};

}  // namespace nap::test
