#include "petsc/fixture.hpp"
#include "support/parallel_gtest.hpp"

namespace nap::test {

INSTANTIATE_TEST_SUITE_P(Both, DropIn, all_ways_in(), name_of_way);

}  // namespace nap::test

int main(int argc, char **argv) {
  testing::InitGoogleTest(&argc, argv);
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(PetscLogDefaultBegin());
  nap::test::StockPetsc::remember();
  PetscCall(PetscNAPInitializePackage());
  const int status = nap::test::run_all_tests_in_parallel();
  PetscCall(PetscFinalize());
  return status;
}
