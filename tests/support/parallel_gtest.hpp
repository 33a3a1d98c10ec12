#pragma once

#include <gtest/gtest.h>
#include <mpi.h>

#include <iostream>
#include <random>

namespace nap::test {

/// The ranks other than the first report only their failures.
class FailurePrinter : public testing::EmptyTestEventListener {
 public:
  explicit FailurePrinter(int rank) : rank_(rank) {}

  void OnTestPartResult(const testing::TestPartResult &result) override {
    if (!result.failed()) return;
    std::cerr << "rank " << rank_ << ": " << result << '\n';
    // This rank has left the test, and the others would wait for it until the time-out.
    if (result.fatally_failed()) MPI_Abort(MPI_COMM_WORLD, 1);
  }

 private:
  int rank_;
};

/// Fails if the filter selects nothing.
inline int run_all_tests_in_parallel() {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  // For --gtest_shuffle, each rank would take its seed from its own clock.
  int seed = GTEST_FLAG_GET(random_seed) != 0 ? GTEST_FLAG_GET(random_seed)
                                              : static_cast<int>(1 + std::random_device()() % 99999);
  MPI_Bcast(&seed, 1, MPI_INT, 0, MPI_COMM_WORLD);
  GTEST_FLAG_SET(random_seed, seed);
  testing::TestEventListeners &listeners = testing::UnitTest::GetInstance()->listeners();
  if (rank != 0) delete listeners.Release(listeners.default_result_printer());
  listeners.Append(new FailurePrinter(rank));
  const int status = RUN_ALL_TESTS();
  return testing::UnitTest::GetInstance()->test_to_run_count() == 0 ? 1 : status;
}

}  // namespace nap::test
