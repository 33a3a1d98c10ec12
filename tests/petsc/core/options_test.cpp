// Options, errors and faults.
#include "petsc/fixture.hpp"
#include "support/failing_new.hpp"

namespace nap::test {
namespace {

/// What a first product raises.
std::string error_under(const std::string &settings) {
  const Options options(settings);
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 30);
  const Held<Vec> x = random_vector(A, false, 1);
  const Held<Vec> y = random_vector(A, true, 1);
  // An error leaves PETSc's interface with its locks and log events open, so we call the operation itself.
  PetscErrorCode (*product)(Mat, Vec, Vec) = nullptr;
  MUST(MatGetOperation(A, MATOP_MULT, reinterpret_cast<Untyped *>(&product)));
  return error_of([&] { return product(A, x, y); });
}

TEST(Options, ABadValueIsNamedWithWhatIsAccepted) {
  EXPECT_EQ(error_under("-mat_nap_strategy four_step"),
            "-mat_nap_strategy must be one of auto, standard, direct, two_step, three_step, not \"four_step\"");
  EXPECT_EQ(error_under("-mat_nap_transport"), "-mat_nap_transport must be one of shared, messages, not \"\"");
  EXPECT_EQ(error_under("-mat_nap_kernel %s%n"),
            "-mat_nap_kernel must be one of auto, csr, sliced, in_place, not \"%s%n\"");
  EXPECT_EQ(error_under("-mat_nap_split_bytes -1"),
            "-mat_nap_split_bytes must be an integer from 0 to 2147483647, not \"-1\"");
  EXPECT_EQ(error_under("-mat_nap_split_bytes 8k"),
            "-mat_nap_split_bytes must be an integer from 0 to 2147483647, not \"8k\"");
  EXPECT_EQ(error_under("-nap_ranks_per_node 0"),
            "-nap_ranks_per_node must be an integer from 1 to 2147483647, not \"0\"");
  EXPECT_EQ(error_under("-nap_domain rack"),
            "-nap_domain must be one of node, numa, socket, node+numa, node+socket, not \"rack\"");
  EXPECT_EQ(error_under("-nap_without sweeps,"),
            "-nap_without must be a list, with commas, of matrices, forests, reductions, vector_kernels, sweeps, "
            "sparse_products, collectives, assembly, smoothers, not \"sweeps,\"");
  EXPECT_EQ(error_under("-nap_isa sse"), "-nap_isa must be one of auto, avx512, avx2, portable, not \"sse\"");
  EXPECT_EQ(error_under("-mat_nap_strategy THREE_STEP"), "");
}

TEST(Options, ThatDifferBetweenRanksAreAnErrorOnAll) {
  if (world_size() == 1) GTEST_SKIP() << "needs two ranks";
  const auto on_last_rank = [](const char *text) { return error_under(world_rank() == world_size() - 1 ? text : ""); };
  EXPECT_EQ(on_last_rank("-mat_nap_strategy direct"),
            "-mat_nap_strategy differs between ranks; it must be the same on all");
  EXPECT_EQ(on_last_rank("-nap_ranks_per_node 7"),
            "-nap_ranks_per_node differs between ranks; it must be the same on all");
  EXPECT_EQ(on_last_rank("-mat_nap_kernel x"), "-mat_nap_kernel must be one of auto, csr, sliced, in_place, not \"x\"");
}

TEST(Options, APrefixOverridesTheDefaultAndASetterBoth) {
  const Options options("-mat_nap_strategy two_step -mat_nap_split_bytes 24 -my_mat_nap_strategy direct");
  Held<Mat> A = laplacian(MATMPIAIJNAP, 6);
  MatNAPStrategy strategy = MAT_NAP_STRATEGY_AUTO;
  PetscInt bytes = 0;
  OK(MatNAPGetStrategy(A, &strategy));
  EXPECT_EQ(strategy, MAT_NAP_STRATEGY_TWO_STEP);
  OK(MatSetOptionsPrefix(A, "my_"));
  OK(MatSetFromOptions(A));
  OK(MatNAPGetSplitBytes(A, &bytes));
  EXPECT_EQ(info_of(A).strategy, MAT_NAP_STRATEGY_DIRECT);
  EXPECT_EQ(bytes, 24);

  OK(MatNAPSetStrategy(A, MAT_NAP_STRATEGY_THREE_STEP));
  OK(MatTranspose(A, MAT_INPLACE_MATRIX, &A));
  OK(MatTranspose(A, MAT_INPLACE_MATRIX, &A));
  Held<Mat> copy;
  OK(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  EXPECT_EQ(info_of(copy).strategy, MAT_NAP_STRATEGY_THREE_STEP);
  EXPECT_NE(error_of([&] { return MatNAPSetSplitBytes(A, -5); }), "");
}

TEST(Options, EverySetterHasItsGetter) {
  Held<Mat> A;
  MatNAPTransport transport = MAT_NAP_TRANSPORT_SHARED;
  MatNAPKernel kernel = MAT_NAP_KERNEL_AUTO;
  PetscBool view = PETSC_FALSE;
  OK(MatCreateMPIAIJNAP(PETSC_COMM_WORLD, 2, 2, PETSC_DETERMINE, PETSC_DETERMINE, 1, nullptr, 0, nullptr, &A));
  OK(MatNAPSetTransport(A, MAT_NAP_TRANSPORT_MESSAGES));
  OK(MatNAPSetKernel(A, MAT_NAP_KERNEL_CSR));
  OK(MatNAPSetView(A, PETSC_TRUE));
  OK(MatNAPGetTransport(A, &transport));
  OK(MatNAPGetKernel(A, &kernel));
  OK(MatNAPGetView(A, &view));
  EXPECT_EQ(transport, MAT_NAP_TRANSPORT_MESSAGES);
  EXPECT_EQ(kernel, MAT_NAP_KERNEL_CSR);
  EXPECT_TRUE(view);
  const Held<Mat> stock = as_stock([&] { return laplacian(MATMPIAIJ, 4); });
  OK(MatNAPSetKernel(stock, MAT_NAP_KERNEL_SLICED));
  EXPECT_EQ(error_of([&] { return MatNAPGetKernel(stock, &kernel); }), "A matrix of type mpiaij is not node-aware");
}

TEST(Faults, ACountPastTheLimitIsAnErrorByNameAndAFallbackUnderAuto) {
  if (world_size() == 1) GTEST_SKIP() << "needs two ranks";
  EXPECT_EQ(error_under("-nap_max_count 20 -mat_nap_strategy direct"),
            "Cannot set up the node-aware exchange: a message or offset passes the limit of MPI's 32-bit counts");
  const Options options("-nap_max_count 20");
  const Held<Mat> A = laplacian(MATMPIAIJNAP, 30);
  multiply(A, 20);
  EXPECT_LE(distance(A, as_stock([&] { return laplacian(MATMPIAIJ, 30); })), tolerance);
  EXPECT_NE(view_of(A).find("strategy: standard (auto: fallback, because a message or offset"), std::string::npos);
}

/// Through the assembly, the sharing of memory, the planning of relays and both copies.
TEST(Faults, AutoSurvivesAnyAllocationFailingOnOneRank) {
  const Options eager("-nap_eager");
  // With fewer rows, a rank's copy would be larger than its matrix, and the view would give that reason.
  const auto side = static_cast<PetscInt>(std::sqrt(72 * world_size()));
  const Held<Mat> stock = as_stock([&] { return laplacian(MATMPIAIJ, side); });
  const Held<Vec> x = random_vector(stock, false, 1);
  Held<Vec> results[4];
  for (Held<Vec> &result : results) result = random_vector(stock, true, 1);
  std::map<std::string, int> outcomes;
  for (long count = 1;; count += setting("NAP_TEST_FAULT_STRIDE", 7)) {
    const Held<Mat> A = laplacian(MATMPIAIJNAP, side, false);
    {
      const FailingAllocation failing(world_rank() == 0 ? count : 0);
      assemble(A);
      for (int use = 0; use < past_eager_choices; ++use) {
        MUST(MatMult(A, x, results[use == 0 ? 0 : 1]));
        MUST(MatMultTranspose(A, x, results[use == 0 ? 2 : 3]));
      }
    }
    int failed = FailingAllocation::has_failed() ? 1 : 0;
    MPI_Bcast(&failed, 1, MPI_INT, 0, PETSC_COMM_WORLD);
    if (failed == 0) break;
    ASSERT_TRUE(same_bits(results[1], results[0]) && same_bits(results[3], results[2])) << "allocation " << count;
    ASSERT_LE(distance(A, stock), tolerance);
    const std::string view = view_of(A);
    for (const char *reason : {"a rank ran out of memory", "there is no memory for a copy"}) {
      outcomes[reason] += contains(view, reason) ? 1 : 0;
    }
  }
  EXPECT_GT(outcomes["a rank ran out of memory"], 0);
  EXPECT_GT(outcomes["there is no memory for a copy"], 0);
}

}  // namespace
}  // namespace nap::test
