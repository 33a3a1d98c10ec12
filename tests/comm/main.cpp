#include "comm/collective/reducer.hpp"
#include "comm/node/topology.hpp"
#include "support/parallel_gtest.hpp"

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  testing::InitGoogleTest(&argc, argv);
  const int status = nap::test::run_all_tests_in_parallel();
  nap::Reducer::forget_all();
  nap::Topology::forget_all();
  MPI_Finalize();
  return status;
}
