// With default options, the exchanges of a solver's own objects are relayed from the first, and no others.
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

  /// Every rank reads from all before it, and from none after it.
  Held<Mat> lower_matrix() const {
    Held<Mat> A;
    MUST(MatCreateAIJ(comm_, 1, 1, PETSC_DETERMINE, PETSC_DETERMINE, 1, nullptr, rank(), nullptr, &A));
    for (PetscInt column = 0; column <= rank(); ++column)
      MUST(MatSetValue(A, rank(), column, column == rank() ? 2 : 0.1, INSERT_VALUES));
    assemble(A);
    return A;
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

  Outcome solve(const std::function<Held<Mat>()> &make, const std::string &settings,
                const std::function<void(KSP, Mat)> &adjust = {}) const {
    const Options options("-nap -ksp_type gmres -pc_type none -ksp_max_it 3 " + settings);
    const Held<Mat> A = make();
    Held<KSP> ksp;
    Held<Vec> b, x;
    MUST(MatCreateVecs(A, &x, &b));
    MUST(VecSet(b, 1));
    MUST(KSPCreate(comm_, &ksp));
    MUST(KSPSetOperators(ksp, A, A));
    MUST(KSPSetFromOptions(ksp));
    if (adjust) adjust(ksp, A);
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
  for (const MatType type : {MATMPIAIJ, MATMPIBAIJ, MATMPISELL}) {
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
  expect_relayed([&] { return full_matrix(MATMPIAIJ); },
                 "-pc_type ksp -ksp_ksp_type richardson -ksp_ksp_norm_type none -ksp_ksp_max_it 3 -ksp_pc_type jacobi");
}

TEST_F(Relays, TransposedProducts) {
  expect_relayed([&] { return full_matrix(MATMPIAIJ); }, "-ksp_type bicg");
  const auto make = [&] { return full_matrix(MATMPIAIJ); };
  EXPECT_EQ(solve(make, "-ksp_type bicg").messages,
            solve(make, "-ksp_type bicg -mat_nap_strategy three_step").messages);
}

TEST_F(Relays, TheScattersOfPreconditioners) {
  for (const std::string type : {"asm", "redundant"})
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
#if defined(PETSC_HAVE_HYPRE)
  // Hypre's levels lie on a communicator of their own.
  const std::string classical =
      "-pc_type hmg -hmg_inner_pc_type hypre -mg_levels_pc_type jacobi -mg_coarse_pc_type jacobi";
  expect_relayed(make, classical);
  EXPECT_LT(solve(make, classical).messages, 1.1 * solve(make, classical + " -mat_nap_strategy three_step").messages);
#endif
}

/// What the program's code does inside a solve: the first and the last rank use a forest that only they have edges of.
class Callback {
 public:
  explicit Callback(MPI_Comm comm) {
    const bool has_edges = world_rank() == 0 || world_rank() == world_size() - 1;
    // The communicator has the ranks in reverse order, so this is the other of the two.
    PetscSFNode root{world_rank(), 0};
    MUST(PetscSFCreate(comm, &sf_));
    MUST(PetscSFSetFromOptions(sf_));
    MUST(PetscSFSetGraph(sf_, 1, has_edges ? 1 : 0, nullptr, PETSC_COPY_VALUES, &root, PETSC_COPY_VALUES));
    update();
    takes_part_ = has_edges;
    current = this;
  }

  static PetscErrorCode run() {
    ++current->calls;
    if (current->takes_part_) {
      EXPECT_EQ(current->update(), world_size() - 1 - world_rank());
    }
    return {};
  }

  int calls = 0;

 private:
  static inline Callback *current = nullptr;

  PetscInt update() const {
    PetscInt root = world_rank(), leaf = -1;
    MUST(PetscSFBcastBegin(sf_, MPIU_INT, &root, &leaf, MPI_REPLACE));
    MUST(PetscSFBcastEnd(sf_, MPIU_INT, &root, &leaf, MPI_REPLACE));
    return leaf;
  }

  Held<PetscSF> sf_;
  bool takes_part_ = true;
};

TEST_F(Relays, NoObjectOfACallbackButStillTheSolversMatrix) {
  const Options options("-nap");
  const std::function<void(KSP, Mat)> ways[] = {
      [](KSP ksp, Mat) {
        MUST(KSPMonitorSet(
            ksp, [](auto...) { return Callback::run(); }, nullptr, nullptr));
      },
      [](KSP ksp, Mat) {
        const auto test = [](KSP, PetscInt step, PetscReal, KSPConvergedReason *reason, void *) {
          *reason = step < 3 ? KSP_CONVERGED_ITERATING : KSP_CONVERGED_ITS;
          return Callback::run();
        };
        MUST(KSPSetConvergenceTest(ksp, test, nullptr, nullptr));
      },
      [](KSP ksp, Mat) {
        PC pc = nullptr;
        MUST(KSPGetPC(ksp, &pc));
        MUST(PCSetType(pc, PCSHELL));
        MUST(PCShellSetApply(pc, [](PC, Vec in, Vec out) { return (void)Callback::run(), VecCopy(in, out); }));
      },
      [&](KSP, Mat A) {
        Held<MatNullSpace> space;
        MUST(MatNullSpaceCreate(comm_, PETSC_FALSE, 0, nullptr, &space));
        MUST(MatNullSpaceSetFunction(
            space, [](auto...) { return Callback::run(); }, nullptr));
        MUST(MatSetNullSpace(A, space));
      }};
  const auto make = [&] { return full_matrix(MATMPIAIJ); };
  for (const auto &way : ways) {
    const Callback callback(comm_);
    EXPECT_LT(solve(make, "", way).messages, solve(make, "-mat_nap_strategy direct", way).messages);
    EXPECT_GT(callback.calls, 4);
  }
}

TEST_F(Relays, NothingIfOneRankHasAProductOfItsOwn) {
  static PetscErrorCode (*usual)(Mat, Vec, Vec) = nullptr;
  const auto own_product = [](KSP, Mat A) {
    const auto product = +[](Mat same, Vec x, Vec y) { return usual(same, x, y); };
    MUST(MatGetOperation(A, MATOP_MULT, reinterpret_cast<Untyped *>(&usual)));
    MUST(MatSetOperation(A, MATOP_MULT, reinterpret_cast<Untyped>(world_rank() == 0 ? product : usual)));
  };
  const auto make = [&] { return lower_matrix(); };
  const Outcome found = solve(make, "", own_product), direct = solve(make, "-mat_nap_strategy direct");
  EXPECT_EQ(found.messages, direct.messages);
  EXPECT_TRUE(same_bits(found.x, direct.x));
}

TEST_F(Relays, NothingInASolverWithoutReductions) {
  for (const char *method : {"richardson -ksp_norm_type none -pc_type jacobi", "richardson -pc_type sor",
                             "chebyshev -ksp_norm_type none -ksp_chebyshev_eigenvalues 1,3"}) {
    const Options options(std::string("-nap -pc_type none -ksp_max_it 3 -ksp_type ") + method);
    const Held<Mat> A = lower_matrix();
    const Held<Vec> b = random_vector(A, true, 1), x = random_vector(A, false, 2);
    Held<KSP> ksp;
    OK(KSPCreate(comm_, &ksp));
    OK(KSPSetOperators(ksp, A, A));
    OK(KSPSetFromOptions(ksp));
    OK(KSPSolve(ksp, b, x));
    // The ranks take turns, which only a matrix with entries on one side of the diagonal allows.
    if (rank() > 0) MPI_Recv(nullptr, 0, MPI_INT, rank() - 1, 0, comm_, MPI_STATUS_IGNORE);
    for (int solve = 0; solve < 60; ++solve) OK(KSPSolve(ksp, b, x));
    if (rank() + 1 < world_size()) MPI_Send(nullptr, 0, MPI_INT, rank() + 1, 0, comm_);
    EXPECT_EQ(info_of(A).strategy, MAT_NAP_STRATEGY_DIRECT) << method;
  }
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
