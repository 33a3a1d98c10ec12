// Relaxation.
#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

TEST_P(DropIn, RelaxesAsMpiaijDoesThroughOurExchange) {
  // Stock PETSc 3.18 has an Eisenstat sweep only for blocks of equal rows, and only with omega = 1.
  const auto blocked = [](MatType name) {
    const PetscScalar block[] = {2, 0.5, 0.25, 3};
    Held<Mat> kronecker;
    MUST(MatCreateKAIJ(laplacian(MATAIJ, 9), 2, 2, nullptr, block, &kronecker));
    return converted(converted(kronecker, MATAIJ), name);
  };
  const Held<Mat> matrices[] = {as_stock([&] { return blocked(MATMPIAIJ); }), blocked(type())};
  const Held<Vec> b = random_vector(matrices[0], true, 1);
  for (const int sweep :
       {SOR_LOCAL_FORWARD_SWEEP, SOR_LOCAL_BACKWARD_SWEEP, SOR_LOCAL_SYMMETRIC_SWEEP, SOR_EISENSTAT}) {
    for (const int guess : {0, static_cast<int>(SOR_ZERO_INITIAL_GUESS)}) {
      const Held<Vec> x[] = {random_vector(matrices[0], false, 2), random_vector(matrices[0], false, 2)};
      const int before = logged("NAPExchangeBegin").count;
      for (int i = 0; i < 2; ++i)
        OK(MatSOR(matrices[i], b, sweep == SOR_EISENSTAT ? 1 : 1.2, static_cast<MatSORType>(sweep | guess), 0, 3, 1,
                  x[i]));
      EXPECT_EQ(logged("NAPExchangeBegin").count - before, sweep == SOR_EISENSTAT ? 1 : guess != 0 ? 2 : 3);
      EXPECT_LE(distance(x[1], x[0]), tolerance) << sweep << " " << guess;
    }
  }
}

}  // namespace
}  // namespace nap::test
