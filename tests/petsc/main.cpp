#include "petsc/fixture.hpp"
#include "support/parallel_gtest.hpp"

namespace nap::test {

INSTANTIATE_TEST_SUITE_P(Both, DropIn, testing::Bool(),
                         [](const auto &test) { return test.param ? "replace" : "type"; });

}  // namespace nap::test

int main(int argc, char **argv) {
  testing::InitGoogleTest(&argc, argv);
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscNAPInitializePackage());
  const int status = nap::test::run_all_tests_in_parallel();
  PetscCall(PetscFinalize());
  return status;
}
