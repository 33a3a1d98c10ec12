// PetscInitialize several times, with a matrix left alive at each PetscFinalize.
#include "petsc/fixture.hpp"
#include "support/parallel_gtest.hpp"

namespace nap::test {
namespace {

TEST(Lifetimes, PetscMayBeInitialisedAgainWithMatricesLeftAlive) {
  for (int life = 0; life < 3; ++life) {
    OK(PetscInitializeNoArguments());
    OK(PetscOptionsInsertString(nullptr, "-mat_nap_strategy three_step -mat_nap_kernel sliced"));
    OK(PetscNAPInitializePackage());
    {
      const Held<Mat> ours = random_matrix(MATMPIAIJNAP);
      EXPECT_LE(distance(ours, random_matrix(MATMPIAIJ)), tolerance);
      EXPECT_EQ(info_of(ours).strategy, MAT_NAP_STRATEGY_THREE_STEP);
      EXPECT_EQ(info_of(ours).fallback_ranks, 0);
      OK(PetscObjectReference(ours.object()));
    }
    OK(PetscFinalize());
  }
}

}  // namespace
}  // namespace nap::test

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  testing::InitGoogleTest(&argc, argv);
  const int status = nap::test::run_all_tests_in_parallel();
  MPI_Finalize();
  return status;
}
