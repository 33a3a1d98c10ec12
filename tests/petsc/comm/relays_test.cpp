// With default options, the exchanges inside PETSc's collective calls are relayed from the first.
#include <petscksp.h>

#include "petsc/network.hpp"

namespace nap::test {
namespace {

constexpr PetscInt rows_of_rank = 4;

class Relays : public SlowNetwork {
 protected:
  /// Symmetric and positive definite. Every rank reads from every other.
  Held<Mat> full_matrix(MatType type) const {
    Held<Mat> A;
    PetscInt first = 0, last = 0;
    MUST(MatCreateAIJ(comm_, rows_of_rank, rows_of_rank, PETSC_DETERMINE, PETSC_DETERMINE, rows_of_rank, nullptr,
                      rows_of_rank * (world_size() - 1), nullptr, &A));
    MUST(MatGetOwnershipRange(A, &first, &last));
    for (PetscInt row = first; row < last; ++row) {
      for (PetscInt column = 0; column < rows_of_rank * world_size(); ++column) {
        const auto distance = static_cast<PetscReal>(std::abs(row - column));
        MUST(MatSetValue(A, row, column, row == column ? static_cast<PetscReal>(9 + row) : -1 / distance,
                         INSERT_VALUES));
      }
    }
    assemble(A);
    MUST(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
    return converted(A, type);
  }

  /// Of all ranks so far. On a node the values pass through shared memory, so these cross the network.
  static double messages() {
    double count = logged("NAPExchangeBegin").numMessages;
    MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
    return count;
  }

  struct Outcome {
    Held<Vec> x;
    double messages;
  };

  Outcome solve(const std::function<Held<Mat>()> &make, const std::string &settings) const {
    const Options options("-nap -ksp_type gmres -pc_type none -ksp_max_it 3 " + settings);
    const Held<Mat> A = make();
    Held<KSP> ksp;
    Held<Vec> b, x;
    MUST(MatCreateVecs(A, &x, &b));
    MUST(VecSet(b, 1));
    MUST(KSPCreate(comm_, &ksp));
    MUST(KSPSetOperators(ksp, A, A));
    MUST(KSPSetFromOptions(ksp));
    MUST(KSPSetUp(ksp));
    const double before = messages();
    MUST(KSPSolve(ksp, b, x));
    return {std::move(x), messages() - before};
  }

  /// `reference` names the strategies that `auto` must beat.
  void expect_relayed(const std::function<Held<Mat>()> &make, const std::string &settings,
                      const std::string &reference = "-mat_nap_strategy direct -sf_nap_strategy direct") const {
    const Outcome found = solve(make, settings), direct = solve(make, settings + " " + reference);
    const Outcome relayed = solve(make, settings + " -mat_nap_strategy three_step -sf_nap_strategy three_step");
    EXPECT_LT(found.messages, direct.messages) << settings;
    EXPECT_GE(found.messages, relayed.messages) << settings << ": some were left to PETSc";
    EXPECT_TRUE(same_bits(found.x, direct.x)) << settings;
  }
};

TEST_F(Relays, EveryKindOfMatrixInASolveOfThreeIterations) {
  for (const MatType type : {MATMPIAIJ, MATMPIBAIJ, MATMPISBAIJ, MATMPISELL}) {
    SCOPED_TRACE(type);
    expect_relayed([&] { return full_matrix(type); }, "");
  }
  const auto of_blocks = [&](bool nested) {
    const Held<Mat> block = full_matrix(MATMPIAIJ);
    const Mat blocks[] = {block, nullptr, block, block};
    Held<Mat> A;
    MUST(nested ? MatCreateNest(comm_, 2, nullptr, 2, nullptr, blocks, &A) : MatCreateMAIJ(block, 2, &A));
    return A;
  };
  for (const bool nested : {false, true}) expect_relayed([&] { return of_blocks(nested); }, "");
  expect_relayed([&] { return of_blocks(true); }, "-pc_type fieldsplit -fieldsplit_pc_type jacobi");
}

TEST_F(Relays, TransposedProducts) {
  expect_relayed([&] { return full_matrix(MATMPIAIJ); }, "-ksp_type bicg");
  const auto make = [&] { return full_matrix(MATMPIAIJ); };
  EXPECT_EQ(solve(make, "-ksp_type bicg").messages,
            solve(make, "-ksp_type bicg -mat_nap_strategy three_step").messages);
}

TEST_F(Relays, TheScattersOfPreconditioners) {
  for (const std::string type : {"asm -pc_asm_type basic", "redundant"})
    expect_relayed([&] { return full_matrix(MATMPIAIJ); }, "-pc_type " + type, "-sf_nap_strategy direct");
}

TEST_F(Relays, MultigridOnEveryLevel) {
  const auto make = [&] {
    Held<Mat> A, transposed;
    A = random_matrix(MATMPIAIJ, {1, true, false, 300}, comm_);
    MUST(MatTranspose(A, MAT_INITIAL_MATRIX, &transposed));
    MUST(MatAXPY(A, 1, transposed, DIFFERENT_NONZERO_PATTERN));
    return A;
  };
  expect_relayed(make,
                 "-pc_type gamg -pc_gamg_process_eq_limit 1 -pc_gamg_coarse_eq_limit 5 -mg_levels_pc_type jacobi");
}

TEST_F(Relays, ValuesInCoordinateFormat) {
  const auto count_for = [&](const std::string &settings) {
    const Options options("-nap " + settings);
    const PetscInt size = rows_of_rank * world_size();
    const std::vector<PetscScalar> values(size, 1);
    std::vector<PetscInt> rows(size), columns(size);
    std::iota(rows.begin(), rows.end(), 0);
    std::iota(columns.begin(), columns.end(), 0);
    Held<Mat> A;
    PetscReal norm = 0;
    MUST(MatCreate(comm_, &A));
    MUST(MatSetSizes(A, rows_of_rank, rows_of_rank, size, size));
    MUST(MatSetType(A, MATMPIAIJ));
    MUST(MatSetPreallocationCOO(A, size, rows.data(), columns.data()));
    // Otherwise PETSc 3.18 follows each call with the handshake of an empty stash.
    MUST(MatSetOption(A, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
    for (int turn = 0; turn < 10; ++turn) MUST(MatSetValuesCOO(A, values.data(), ADD_VALUES));
    const Seen seen = seen_in([&] { MUST(MatSetValuesCOO(A, values.data(), ADD_VALUES)); });
    MUST(MatNorm(A, NORM_INFINITY, &norm));
    EXPECT_EQ(norm, 11 * world_size());
    return seen.messages;
  };
  const long stock = count_for("-nap 0");
  const long found = count_for("");
  // A replacing reduction stays PETSc's where the ranks of a node are not consecutive.
  const std::vector<int> node_of_rank = expected_nodes();
  EXPECT_EQ(found, std::is_sorted(node_of_rank.begin(), node_of_rank.end()) ? pairs_of_nodes() : stock);
  EXPECT_LT(pairs_of_nodes(), stock);
}

TEST_F(Relays, ABareProductOfANamedMatrixWhereTheCountsLeaveNoDoubt) {
  const Held<Mat> A = full_matrix(MATMPIAIJNAP);
  multiply(A, 1);
  const MatNAPInfo info = info_of(A);
  const bool has_many_far_neighbours = world_size() - info.smallest_node >= 4;
  EXPECT_EQ(info.strategy > MAT_NAP_STRATEGY_DIRECT, has_many_far_neighbours) << view_of(A);
}

}  // namespace
}  // namespace nap::test
