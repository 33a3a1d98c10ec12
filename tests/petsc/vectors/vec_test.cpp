#include <petsc/private/vecimpl.h>
#include <petscdmda.h>

#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

/// PETSc's standard vectors have no operation for VecDotNorm2.
bool is_ours(Vec v) { return v->ops->dotnorm2 != nullptr; }

constexpr int count = 6;

/// A vector and a basis, with an empty last rank. The same entries every time.
struct Family {
  explicit Family(const char *settings) {
    const Options options(settings);
    const PetscInt n = world_rank() > 0 && world_rank() == world_size() - 1 ? 0 : 37 + world_rank();
    std::mt19937_64 random(world_rank());
    std::normal_distribution<double> normal;
    for (int j = 0; j <= count; ++j) {
      PetscScalar *values = nullptr;
      MUST(j == 0 ? VecCreateMPI(PETSC_COMM_WORLD, n, PETSC_DETERMINE, &held[0]) : VecDuplicate(held[0], &held[j]));
      MUST(VecGetArray(all[j] = held[j], &values));
      auto *const reals = reinterpret_cast<PetscReal *>(values);
      std::generate_n(reals, n * (PetscDefined(USE_COMPLEX) ? 2 : 1), [&] { return normal(random); });
      MUST(VecRestoreArray(all[j], &values));
    }
  }

  std::vector<PetscScalar> reductions() const {
    std::vector<PetscScalar> found(2 * count + 3);
    PetscReal norms[6];
    MUST(PetscObjectStateIncrease(held[0].object()));
    MUST(VecMDot(all[0], count, all + 1, found.data()));
    MUST(VecMTDot(all[0], count, all + 1, &found[count]));
    MUST(VecDot(all[0], all[1], &found.rbegin()[0]));
    MUST(VecTDot(all[0], all[1], &found.rbegin()[1]));
    MUST(VecDotNorm2(all[1], all[0], &found.rbegin()[2], &norms[5]));
    MUST(VecNorm(all[0], NORM_1, &norms[0]));
    MUST(VecNorm(all[0], NORM_2, &norms[1]));
    MUST(VecNorm(all[0], NORM_INFINITY, &norms[2]));
    MUST(VecNorm(all[0], NORM_1_AND_2, &norms[3]));
    found.insert(found.end(), norms, norms + 6);
    return found;
  }

  Held<Vec> held[count + 1];
  Vec all[count + 1] = {};
};

TEST(Vectors, ReduceAsStockDoesWithTheSameBitsOnEveryRankAndAtEveryCall) {
  const Family stock("-nap_vectors 0"), ours("-nap_vectors");
  ASSERT_TRUE(is_ours(ours.all[1]) && !is_ours(stock.all[1]));
  const std::vector<PetscScalar> expected = stock.reductions();
  std::vector<PetscScalar> first = ours.reductions();
  for (std::size_t i = 0; i < first.size(); ++i) EXPECT_LE(PetscAbsScalar(first[i] - expected[i]), 1e-12) << i;
  MPI_Bcast(first.data(), static_cast<int>(first.size()), MPIU_SCALAR, 0, PETSC_COMM_WORLD);
  for (int turn = 0; turn < 5; ++turn) EXPECT_EQ(ours.reductions(), first);
}

TEST(Vectors, UpdateAsStockDoesAndLogTheSame) {
  Family stock("-nap_vectors 0"), ours("-nap_vectors");
  for (const PetscScalar a : {0.0, 1.0, -1.0, 0.3}) {
    PetscLogDouble flops[2];
    for (Family *family : {&stock, &ours}) {
      Vec *v = family->all;
      const PetscScalar factors[count] = {a, 0.5, -2, 0, 1, 0.25};
      flops[family == &ours] = flops_of([&] {
        OK(VecAYPX(v[1], a, v[2]));
        OK(VecWAXPY(v[2], a, v[3], v[4]));
        OK(VecAXPBYPCZ(v[3], 0.7, -0.2, a, v[4], v[5]));
        OK(VecAXPBYPCZ(v[3], a, -0.2, 0.4, v[4], v[5]));
        OK(VecPointwiseMult(v[4], v[4], v[6]));
        OK(VecMAXPY(v[0], count, factors, v + 1));
        family->reductions();
      });
    }
    EXPECT_LE(distance(ours.all[0], stock.all[0]), tolerance);
    for (int j = 1; j <= count; ++j) EXPECT_TRUE(same_bits(ours.all[j], stock.all[j])) << j;
    // Versions of PETSc differ by a few in what they count for a norm.
    EXPECT_NEAR(flops[1], flops[0], PETSC_VERSION_LT(3, 19, 0) ? 0 : 30);
  }
}

TEST(Vectors, OrthogonaliseAgainstManyLongOnesAsStockDoes) {
  constexpr PetscInt many = 37, length = 17001;
  Held<Vec> results[2];
  for (const int ours : {0, 1}) {
    const Options options(ours == 1 ? "-nap_vectors" : "-nap_vectors 0");
    Vec *basis = nullptr;
    PetscScalar dots[many];
    OK(VecCreateMPI(PETSC_COMM_WORLD, length, PETSC_DETERMINE, &results[ours]));
    OK(VecSetRandom(results[ours], nullptr));
    OK(VecDuplicateVecs(results[ours], many, &basis));
    for (PetscInt j = 0; j < many; ++j) {
      OK(VecPointwiseMult(basis[j], results[ours], j > 0 ? basis[j - 1] : Vec{results[ours]}));
      OK(VecNormalize(basis[j], nullptr));
    }
    ASSERT_EQ(is_ours(results[ours]), ours == 1);
    OK(VecMDot(results[ours], many, basis, dots));
    OK(VecMAXPY(results[ours], many, dots, basis));
    OK(VecDestroyVecs(many, &basis));
  }
  EXPECT_LE(distance(results[1], results[0]), 1e-12);
}

TEST(Vectors, OfASubclassWithAnotherNameCopyAndReduceAsTheirParents) {
  const Family plain("-nap_vectors"), renamed("-nap_vectors");
  for (const Held<Vec> &v : renamed.held) OK(PetscObjectChangeTypeName(v.object(), "ownsubclass"));
  for (const Family *family : {&plain, &renamed}) {
    OK(VecCopy(family->all[2], family->all[1]));
    OK(VecAYPX(family->all[1], 0.3, family->all[3]));
  }
  EXPECT_EQ(renamed.reductions(), plain.reductions());
}

TEST(Vectors, ANanOrInfinityOnAnyRankReachesAll) {
  for (int owner = 0; owner < std::max(world_size() - 1, 1); ++owner) {
    for (const PetscReal bad : {std::nan(""), -HUGE_VAL}) {
      const Family ours("-nap_vectors");
      PetscScalar *values = nullptr;
      OK(VecGetArray(ours.all[0], &values));
      if (world_rank() == owner) values[5] = bad;
      OK(VecRestoreArray(ours.all[0], &values));
      for (const PetscScalar result : ours.reductions()) EXPECT_TRUE(PetscIsInfOrNanScalar(result));
      PetscReal largest = 0;
      OK(VecNorm(ours.all[0], NORM_INFINITY, &largest));
      EXPECT_EQ(std::isnan(largest), std::isnan(bad));
    }
  }
}

TEST(Vectors, CacheTheirNormAndCountTheirReductions) {
  const Family ours("-nap_vectors");
  PetscReal norm = 0;
  ours.reductions();
  OK(PetscObjectStateIncrease(ours.held[0].object()));
  const PetscLogDouble before = logged("VecNorm").numReductions;
  for (int turn = 0; turn < 3; ++turn) OK(VecNorm(ours.all[0], NORM_2, &norm));
  EXPECT_EQ(logged("VecNorm").numReductions - before, world_size() > 1 ? 1 : 0);
}

/// The ways in which a program makes a vector with the rows of A.
std::vector<Held<Vec>> vectors_for(Mat A, std::vector<PetscScalar> &array) {
  std::vector<Held<Vec>> made(4);
  PetscInt n = 0;
  const PetscInt ghost = 0;
  MUST(MatGetLocalSize(A, &n, nullptr));
  array.resize(n);
  MUST(VecCreateMPI(PETSC_COMM_WORLD, n, PETSC_DETERMINE, &made[0]));
  MUST(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, n, PETSC_DETERMINE, array.data(), &made[1]));
  MUST(VecCreateGhost(PETSC_COMM_WORLD, n, PETSC_DETERMINE, world_rank() > 0 ? 1 : 0, &ghost, &made[2]));
  MUST(VecCreateMPI(PETSC_COMM_WORLD, n, PETSC_DETERMINE, &made[3]));
  MUST(VecMPISetGhost(made[3], world_rank() > 0 ? 1 : 0, &ghost));
  return made;
}

TEST(Vectors, AreOursHoweverTheyAreMadeUnderTheOptionAndKeepTheirName) {
  const Options options("-nap");
  const Held<Mat> A = laplacian(MATMPIAIJ, 8);
  std::vector<PetscScalar> array;
  EXPECT_TRUE(node_aware(A));
  for (const Held<Vec> &v : vectors_for(A, array)) {
    EXPECT_TRUE(is_ours(v));
    EXPECT_STREQ(v.object()->type_name, VECMPI);
  }
  Held<DM> grid;
  Held<Vec> v;
  OK(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 40, 1, 1, nullptr, &grid));
  OK(DMSetUp(grid));
  OK(DMCreateGlobalVector(grid, &v));
  EXPECT_EQ(is_ours(v), world_size() > 1);
}

TEST(Vectors, WithEqualEntriesHaveEqualNormsAndDotProductsWhateverTheirOrigin) {
  const Options options("-nap_vectors");
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 30);
  const Held<Vec> x = random_vector(A, false, 1), y = random_vector(A, false, 2);
  const auto reductions = [&](Vec v) {
    std::array<PetscScalar, 4> found{};
    PetscReal norm = 0;
    Vec other = y;
    MUST(PetscObjectStateIncrease(reinterpret_cast<PetscObject>(v)));
    MUST(VecTDot(v, y, &found[0]));
    MUST(VecTDot(y, v, &found[1]));
    MUST(VecMDot(v, 1, &other, &found[2]));
    MUST(VecNorm(v, NORM_2, &norm));
    found[3] = norm;
    return found;
  };
  std::vector<PetscScalar> array;
  for (const Held<Vec> &v : vectors_for(A, array)) {
    OK(VecCopy(x, v));
    EXPECT_TRUE(is_ours(v));
    EXPECT_EQ(reductions(v), reductions(x));
  }
  const Options refused("-nap -nap_vectors 0");
  const Held<Vec> stock = random_vector(A, false, 1);
  EXPECT_FALSE(is_ours(stock));
  if (!PetscDefined(USE_COMPLEX)) {
    EXPECT_EQ(reductions(stock)[0], reductions(stock)[1]) << "with one vector of PETSc's";
  }
}

}  // namespace
}  // namespace nap::test
