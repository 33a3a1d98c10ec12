#include <petscksp.h>
#include <cfenv>

#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

int expected_node_count() {
  const std::vector<int> nodes = expected_nodes();
  return 1 + *std::max_element(nodes.begin(), nodes.end());
}

TEST(Products, MatchStockUnderEverySetting) {
  for (const Shape &shape : {Shape{1}, Shape{2, false}, Shape{3, false, true}, Shape{4, true, true, 3}}) {
    const Held<Mat> stock = as_stock([&] { return random_matrix(MATMPIAIJ, shape); });
    const Held<Mat> ours = random_matrix(MATMPIAIJNAP, shape);
    OK(MatNAPSetSplitBytes(ours, shape.square ? 0 : 4096));
    for (int setting = 0; setting < 4 * 2 * 3; ++setting) {
      const auto strategy = static_cast<MatNAPStrategy>(1 + setting / 6);
      const auto kernel = static_cast<MatNAPKernel>(1 + setting % 3);
      const bool sliced = kernel == MAT_NAP_KERNEL_SLICED;
      OK(MatNAPSetStrategy(ours, strategy));
      OK(MatNAPSetTransport(ours, static_cast<MatNAPTransport>(setting / 3 % 2)));
      OK(MatNAPSetKernel(ours, kernel));
      EXPECT_LE(distance(ours, stock), tolerance) << "shape " << shape.seed << ", setting " << setting;
      const MatNAPInfo info = info_of(ours);
      EXPECT_EQ(info.nodes, expected_node_count());
      EXPECT_EQ(info.strategy, strategy);
      EXPECT_EQ(info.fallback_ranks, 0);
      EXPECT_EQ(info.sliced_ranks, sliced ? world_size() : 0);
      EXPECT_EQ(info.sliced_bytes > 0, sliced);
    }
  }
}

/// Sums the results of many products, forward and transposed, so that one different bit in any of them shows.
Held<Vec> history(const std::string &settings) {
  const Options options(settings);
  const Held<Mat> A = random_matrix(MATMPIAIJNAP, {5, true, false, 200});
  Held<Vec> x = random_vector(A, false, 1);
  const Held<Vec> y = random_vector(A, true, 2);
  for (int i = 0; i < 100; ++i) {
    MUST(MatMult(A, x, y));
    MUST(MatMultTranspose(A, y, x));
    MUST(VecScale(x, 1.0 / 400));
  }
  return x;
}

TEST(Products, HaveTheSameBitsByEveryRouteAndInEveryRun) {
  for (const std::string kernel : {"-mat_nap_kernel csr ", "-mat_nap_kernel sliced "}) {
    const Held<Vec> direct = history(kernel + "-mat_nap_strategy direct");
    for (const char *route :
         {"two_step", "three_step -mat_nap_split_bytes 0", "three_step -mat_nap_transport messages"}) {
      EXPECT_EQ(distance(history(kernel + "-mat_nap_strategy " + route), direct), 0) << kernel << route;
    }
  }
  // The two transports make different routes win.
  const Held<Vec> automatic = history("");
  EXPECT_EQ(distance(history("-mat_nap_transport messages"), automatic), 0);
  for (const std::string kernel : {"in_place", "sliced"}) {
    EXPECT_EQ(distance(history("-mat_nap_strategy three_step -mat_nap_kernel " + kernel), automatic), 0) << kernel;
  }
}

TEST(Products, LetInfinityAndNanReachTheSameRowsAndTrapNothing) {
  const Options options("-mat_nap_strategy three_step -mat_nap_kernel sliced");
  const Held<Mat> matrices[] = {as_stock([&] { return laplacian(MATMPIAIJ, 21); }), laplacian(MATMPIAIJNAP, 21)};
  for (const PetscReal poison : {HUGE_VAL, std::nan("")}) {
    for (const auto product : {MatMult, MatMultTranspose}) {
      std::vector<int> kinds[2];
      for (int i = 0; i < 2; ++i) {
        const Held<Vec> x = random_vector(matrices[i], false, 1);
        const Held<Vec> y = random_vector(matrices[i], true, 1);
        PetscScalar *values = nullptr;
        PetscInt count = 0;
        OK(VecGetLocalSize(x, &count));
        OK(VecGetArray(x, &values));
        // So far apart that no row has two.
        for (PetscInt k = 0; k < count; k += 64) values[k] = poison;
        OK(VecRestoreArray(x, &values));
        multiply(matrices[i], 1);
        std::feclearexcept(FE_ALL_EXCEPT);
        OK(product(matrices[i], x, y));
        const int raised = std::fetestexcept(FE_INVALID);
        OK(VecGetArray(y, &values));
        for (PetscInt k = 0; k < count; ++k) kinds[i].push_back(std::fpclassify(PetscRealPart(values[k])));
        OK(VecRestoreArray(y, &values));
        // Complex products of an infinity raise the flag in stock PETSc too.
        EXPECT_TRUE(raised == 0 || PetscDefined(USE_COMPLEX));
      }
      EXPECT_EQ(kinds[1], kinds[0]);
    }
  }
}

TEST(Products, HermitianTransposesAndResidualsUseTheExchange) {
  const Options options("-mat_nap_strategy three_step");
  const Held<Mat> matrices[] = {as_stock([&] { return random_matrix(MATMPIAIJ); }), random_matrix(MATMPIAIJNAP)};
  const Held<Vec> x = random_vector(matrices[0], true, 1);
  Held<Vec> results[2];
  const int before = logged("NAPExchangeBegin").count;
  for (int i = 0; i < 2; ++i) {
    const Held<Vec> y = random_vector(matrices[i], true, 2);
    results[i] = random_vector(matrices[i], true, 3);
    OK(MatMultHermitianTranspose(matrices[i], x, y));
    OK(MatMultHermitianTransposeAdd(matrices[i], x, y, y));
    OK(MatResidual(matrices[i], x, y, results[i]));
  }
  EXPECT_EQ(logged("NAPExchangeBegin").count - before, 3);
  EXPECT_LE(distance(results[1], results[0]), tolerance);
}

TEST(Logging, CountsTrueFlopsAndMessages) {
  const Options options("-mat_nap_strategy three_step -mat_nap_kernel sliced");
  const Held<Mat> matrices[] = {as_stock([&] { return random_matrix(MATMPIAIJ); }), random_matrix(MATMPIAIJNAP)};
  for (int kind = 0; kind < 4; ++kind) {
    const char *event = std::array{"MatMult", "MatMultAdd", "MatMultTranspose", "MatMultTrAdd"}[kind];
    double flops[2] = {};
    for (int i = 0; i < 2; ++i) {
      flops[i] = -logged(event).flops;
      product_distance(matrices[i], matrices[i], kind);
      flops[i] += logged(event).flops;
    }
    MPI_Allreduce(MPI_IN_PLACE, flops, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
    EXPECT_EQ(flops[1], flops[0]) << event;
  }
  const PetscEventPerfInfo before = logged("MatMult");
  multiply(matrices[1], 1);
  double totals[] = {logged("MatMult").numMessages - before.numMessages,
                     logged("MatMult").messageLength - before.messageLength};
  MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  MatNAPTraffic traffic;
  OK(MatNAPGetTraffic(matrices[1], MAT_NAP_STRATEGY_AUTO, MAT_GLOBAL_SUM, &traffic));
  // PETSc counts a message where it is sent and where it is received.
  EXPECT_EQ(totals[0], 2.0 * static_cast<double>(traffic.network_messages));
  EXPECT_EQ(totals[1], 2.0 * static_cast<double>(traffic.network_bytes));
  EXPECT_EQ(traffic.network_messages > 0, expected_node_count() > 1);
}

TEST(Plans, AreMadeAgainForNewGhostsAndNotForNewValues) {
  const Options options("-mat_nap_strategy three_step -mat_nap_kernel sliced");
  const Held<Mat> matrices[] = {as_stock([&] { return laplacian(MATMPIAIJ, 12); }), laplacian(MATMPIAIJNAP, 12)};
  const auto cost_of_setting = [&](PetscInt column) {
    std::array<int, 2> counts{-logged("NAPSetUp").count, -logged("NAPSliceBuild").count};
    for (Mat A : matrices) {
      if (world_rank() == 0) MUST(MatSetValue(A, 0, column, 7, ADD_VALUES));
      assemble(A);
    }
    EXPECT_LE(product_distance(matrices[1], matrices[0], 0), tolerance);
    return std::array<int, 2>{std::min(counts[0] + logged("NAPSetUp").count, 1),
                              counts[1] + logged("NAPSliceBuild").count};
  };
  // The first product and the first norm both have a set-up.
  EXPECT_LE(product_distance(matrices[1], matrices[0], 0), tolerance);
  EXPECT_EQ(cost_of_setting(1), (std::array<int, 2>{0, 0}));
  EXPECT_EQ(cost_of_setting(143), (std::array<int, 2>{world_size() > 1 ? 1 : 0, 1}));
}

TEST(Auto, CopiesNothingAtFirstAndSettlesWithin200Products) {
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 40);
  const int copies = logged("NAPSliceBuild").count;
  multiply(A, 10);
  EXPECT_EQ(logged("NAPSliceBuild").count, copies);
  EXPECT_EQ(info_of(A).strategy, MAT_NAP_STRATEGY_DIRECT);
  EXPECT_TRUE(contains(view_of(A), "node-aware kernel: in_place (auto)"));
  multiply(A, 190);
  const MatNAPInfo info = info_of(A);
  MatInfo stock;
  OK(MatGetInfo(A, MAT_GLOBAL_SUM, &stock));
  EXPECT_TRUE(info.settled);
  EXPECT_GE(info.strategy, MAT_NAP_STRATEGY_DIRECT);
  EXPECT_EQ(info.sliced_ranks, world_size());
  EXPECT_LE(static_cast<double>(info.sliced_bytes), stock.nz_used * (sizeof(PetscScalar) + sizeof(PetscInt)));
}

/// The ranks that make a sliced copy during one solve by CG, which is too short to get one without a forecast.
PetscInt ranks_that_copy_in_a_solve(Mat A, const std::string &criteria, bool interrupted = false) {
  const Held<Vec> b = random_vector(A, true, 1), x = random_vector(A, false, 2);
  const Options options("-ksp_type cg -pc_type none " + criteria);
  Held<KSP> ksp;
  PetscInt taken = 0;
  MUST(KSPCreate(PETSC_COMM_WORLD, &ksp));
  MUST(KSPSetOperators(ksp, A, A));
  MUST(KSPSetFromOptions(ksp));
  const auto stop_at_50 = [](KSP, PetscInt iteration, PetscReal, KSPConvergedReason *reason, void *) {
    *reason = iteration < 50 ? KSP_CONVERGED_ITERATING : KSP_CONVERGED_ITS;
    return PetscErrorCode{};
  };
  if (interrupted) MUST(KSPSetConvergenceTest(ksp, stop_at_50, nullptr, nullptr));
  MUST(KSPSolve(ksp, b, x));
  MUST(KSPGetIterationNumber(ksp, &taken));
  EXPECT_LT(taken, 120) << "so many products would get a copy without a forecast";
  return info_of(A).sliced_ranks;
}

TEST(Auto, CopiesEarlyOnlyWhereASolverHasFarToGo) {
  constexpr PetscInt side = 40;
  for (const PetscInt iterations : {12, 1000}) {
    // Scattered zeros make the rows unlike each other.
    const Held<Mat> A = laplacian(MATMPIAIJNAP, side, false);
    PetscInt first = 0, last = 0;
    OK(MatGetOwnershipRange(A, &first, &last));
    for (PetscInt row = first; row < last; ++row) {
      const PetscInt column = first + row * row % (last - first);
      if (std::abs(column - row) <= side) continue;
      OK(MatSetValue(A, row, column, 0, INSERT_VALUES));
    }
    assemble(A);
    EXPECT_EQ(ranks_that_copy_in_a_solve(A, "-ksp_rtol 1e-5 -ksp_max_it " + std::to_string(iterations)),
              iterations > 12 ? world_size() : 0);
  }
}

TEST(Auto, CopiesAStencilOnlyWhereASolverHasFartherToGo) {
  // Without a norm, the forecast rests on the limit alone.
  for (const int limit : {80, 1000}) {
    const std::string criteria = "-ksp_norm_type none -ksp_max_it " + std::to_string(limit);
    EXPECT_EQ(ranks_that_copy_in_a_solve(laplacian(MATMPIAIJNAP, 40), criteria, true), limit > 80 ? world_size() : 0);
  }
}

TEST(Auto, TakesOneRouteWhateverMatricesDiedBefore) {
  const Held<Mat> first = random_matrix(MATMPIAIJNAP);
  for (int unused = 0; unused < 40; ++unused) random_matrix(MATMPIAIJNAP);
  const Held<Mat> later = random_matrix(MATMPIAIJNAP);
  EXPECT_EQ(product_distance(later, first, 0), 0);
  EXPECT_EQ(info_of(later).strategy, info_of(first).strategy);
  EXPECT_EQ(info_of(later).exchange_bytes, info_of(first).exchange_bytes);
}

TEST(Auto, SaysWhatWonAndByHowMuch) {
  const Held<Mat> A = random_matrix(MATMPIAIJNAP, {1, true, false, 300});
  multiply(A, 200);
  const std::string outside = view_of(A);
  ranks_that_copy_in_a_solve(A, "-ksp_max_it 2");
  const std::string view = view_of(A);
  const bool has_a_choice = expected_node_count() > 1 && expected_node_count() < world_size();
  EXPECT_TRUE(contains(outside, "relays only inside a solver") ||
              contains(outside, has_a_choice ? "times as long" : "rule out"))
      << outside;
  EXPECT_TRUE(contains(view, has_a_choice ? "times as long" : "rule out")) << view;
  EXPECT_TRUE(contains(view, "node-aware layout: " + std::to_string(expected_node_count()) + " node")) << view;
  EXPECT_TRUE(contains(view, std::string("node-aware strategy: ") + MatNAPStrategies[info_of(A).strategy])) << view;
}

TEST(Auto, CopiesNoValuesThatKeepChanging) {
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 20);
  multiply(A, 200);
  ASSERT_EQ(info_of(A).sliced_ranks, world_size());
  const int refreshes = logged("NAPSliceRefresh").count;
  for (int step = 0; step < 20; ++step) {
    OK(MatShift(A, 1));
    multiply(A, 4);
  }
  EXPECT_LE(logged("NAPSliceRefresh").count - refreshes, 1);
}

TEST_P(DropIn, CopiesAMatrixThatWasAssembledByCoordinates) {
  constexpr PetscInt own = 100;
  std::vector<PetscInt> rows, columns;
  for (PetscInt k = 0; k < 9 * own; ++k) {
    rows.push_back(own * world_rank() + k / 9);
    columns.push_back((rows.back() + k % 9) % (own * world_size()));
  }
  Held<Mat> A;
  OK(MatCreate(PETSC_COMM_WORLD, &A));
  OK(MatSetSizes(A, own, own, PETSC_DETERMINE, PETSC_DETERMINE));
  OK(MatSetType(A, type()));
  OK(MatSetPreallocationCOO(A, 9 * own, rows.data(), columns.data()));
  const Held<Vec> x = random_vector(A, false, 1), y = random_vector(A, true, 2);
  OK(VecSet(x, 1));
  for (const PetscReal value : {1.0, 2.0}) {
    PetscReal least = 0;
    OK(MatSetValuesCOO(A, std::vector<PetscScalar>(9 * own, value).data(), INSERT_VALUES));
    for (int use = 0; use < past_every_lazy_choice; ++use) OK(MatMult(A, x, y));
    OK(VecMin(y, nullptr, &least));
    EXPECT_EQ(least, 9 * value);
    EXPECT_EQ(info_of(A).sliced_ranks, world_size());
  }
}

TEST(Memory, OfAWideDenseProductDoesNotGrowWithTheColumns) {
  constexpr PetscInt own = 5000;
  if (world_size() == 1) GTEST_SKIP() << "needs two ranks";
  Held<Mat> stock;
  OK(MatCreateAIJ(PETSC_COMM_WORLD, own, own, PETSC_DETERMINE, PETSC_DETERMINE, 1, nullptr, 1, nullptr, &stock));
  for (PetscInt row = own * world_rank(); row < own * (world_rank() + 1); ++row) {
    for (const PetscInt column : {row, (row + own) % (own * world_size())})
      OK(MatSetValue(stock, row, column, 1 + (row + 2 * column) % 7, INSERT_VALUES));
  }
  assemble(stock);
  for (const auto product : {MatMatMult, MatTransposeMatMult}) {
    const auto bytes = [&](PetscInt columns) {
      const Held<Mat> ours = converted(stock, MATMPIAIJNAP);
      Held<Mat> B, found, expected;
      PetscReal difference = 1;
      MUST(MatCreateDense(PETSC_COMM_WORLD, own, PETSC_DECIDE, PETSC_DETERMINE, columns, nullptr, &B));
      MUST(MatSetRandom(B, nullptr));
      MUST(product(ours, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &found));
      MUST(product(stock, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &expected));
      MUST(MatAXPY(found, -1, expected, SAME_NONZERO_PATTERN));
      MUST(MatNorm(found, NORM_INFINITY, &difference));
      EXPECT_LE(difference, 100 * tolerance);
      return info_of(ours).exchange_bytes;
    };
    EXPECT_EQ(bytes(27), bytes(9));
  }
}

TEST(Memory, WithoutTheCopyDoesNotGrowWithTheRows) {
  const Options options("-mat_nap_strategy three_step -mat_nap_kernel csr");
  const auto bytes = [](PetscInt side) {
    const Held<Mat> A = laplacian(MATMPIAIJNAP, side);
    multiply(A, 1);
    return info_of(A).exchange_bytes + info_of(A).sliced_bytes;
  };
  // A hundred times the rows have ten times the ghosts.
  EXPECT_LE(bytes(200), 10 * bytes(20));
}

}  // namespace
}  // namespace nap::test
