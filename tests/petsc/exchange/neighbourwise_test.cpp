// Seeded programs of neighbour-wise calls that are legal in stock PETSc. Each runs once on stock objects and once on
// ours, with default options, and must end with the same results. NAP_TEST_SEED chooses the first seed.
#include <petscksp.h>
#include <unistd.h>

#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

constexpr PetscInt points = 6;

/// Whom a rank reads from.
enum class Reach { everybody, pair, previous };

bool reads_from(Reach reach, int other) {
  const int rank = world_rank();
  return reach == Reach::everybody || other == rank || other == (reach == Reach::pair ? rank ^ 1 : rank - 1);
}

void receive_token(int from) {
  if (from >= 0) MPI_Recv(nullptr, 0, MPI_INT, from, 0, PETSC_COMM_WORLD, MPI_STATUS_IGNORE);
}
void send_token(int to) {
  if (to < world_size()) MPI_Send(nullptr, 0, MPI_INT, to, 0, PETSC_COMM_WORLD);
}

struct Product {
  Product(MatType type, Reach reach) {
    MUST(MatCreate(PETSC_COMM_WORLD, &A));
    MUST(MatSetSizes(A, points, points, PETSC_DETERMINE, PETSC_DETERMINE));
    MUST(MatSetType(A, type));
    MUST(MatMPIAIJSetPreallocation(A, points, nullptr, points * world_size(), nullptr));
    for (PetscInt row = points * world_rank(); row < points * (world_rank() + 1); ++row) {
      for (PetscInt column = 0; column < points * world_size(); ++column) {
        if (reads_from(reach, static_cast<int>(column / points)))
          MUST(MatSetValue(A, row, column, (row + column) % 5, INSERT_VALUES));
      }
    }
    assemble(A);
    MUST(MatCreateVecs(A, &x, &y));
  }

  /// The numbers are small and whole, so sums are exact in any order.
  void run(bool transposed, int step, std::vector<PetscScalar> &results) const {
    PetscScalar *values = nullptr;
    MUST(VecGetArray(x, &values));
    std::iota(values, values + points, static_cast<PetscReal>(step + world_rank()));
    MUST(VecRestoreArray(x, &values));
    MUST((transposed ? MatMultTranspose : MatMult)(A, x, y));
    MUST(VecGetArray(y, &values));
    results.insert(results.end(), values, values + points);
    MUST(VecRestoreArray(y, &values));
  }

  Held<Mat> A;
  Held<Vec> x, y;
};

struct Update {
  Update(PetscSFType type, Reach reach) {
    std::vector<PetscSFNode> remote;
    for (int other = 0; other < world_size(); ++other) {
      for (PetscInt i = 0; i < points && reads_from(reach, other); ++i) remote.push_back({other, i});
    }
    leaves.resize(remote.size());
    MUST(PetscSFCreate(PETSC_COMM_WORLD, &sf));
    MUST(PetscSFSetType(sf, type));
    MUST(PetscSFSetGraph(sf, points, static_cast<PetscInt>(remote.size()), nullptr, PETSC_COPY_VALUES, remote.data(),
                         PETSC_COPY_VALUES));
  }

  /// The numbers are whole here too.
  void begin(int kind, int step) {
    reduces = kind % 2 == 1;
    op = kind < 2 ? MPIU_SUM : kind < 4 || PetscDefined(USE_COMPLEX) ? MPI_REPLACE : MPIU_MAX;
    for (auto *list : {&roots, &leaves})
      std::iota(list->begin(), list->end(), static_cast<PetscReal>(step + world_rank()));
    // Which of several leaves replaces a root is a race in stock PETSc, so they all hold one value.
    for (std::size_t i = 0; i < leaves.size() && reduces && op == MPI_REPLACE; ++i)
      leaves[i] = static_cast<PetscReal>(step + i % points);
    MUST(reduces ? PetscSFReduceBegin(sf, MPIU_SCALAR, leaves.data(), roots.data(), op)
                 : PetscSFBcastBegin(sf, MPIU_SCALAR, roots.data(), leaves.data(), op));
  }

  void end(std::vector<PetscScalar> &results) {
    MUST(reduces ? PetscSFReduceEnd(sf, MPIU_SCALAR, leaves.data(), roots.data(), op)
                 : PetscSFBcastEnd(sf, MPIU_SCALAR, roots.data(), leaves.data(), op));
    for (const auto *list : {&roots, &leaves}) results.insert(results.end(), list->begin(), list->end());
  }

  Held<PetscSF> sf;
  std::vector<PetscScalar> roots = std::vector<PetscScalar>(points), leaves;
  bool reduces = false;
  MPI_Op op = MPI_REPLACE;
};

class Program {
 public:
  Program(std::uint64_t seed, bool ours) : same_(seed), own_(seed * 1000 + world_rank()) {
    for (const Reach reach : {Reach::everybody, Reach::pair, Reach::previous}) {
      products_.emplace_back(ours ? MATMPIAIJNAP : MATMPIAIJ, reach);
      updates_.emplace_back(ours ? PETSCSFNAP : PETSCSFBASIC, reach);
      // Stock PETSc takes a tag at an object's first use, so all ranks must make those in one order.
      products_.back().run(false, 0, results_);
      updates_.back().begin(0, 0);
      updates_.back().end(results_);
    }
  }

  std::vector<PetscScalar> run(int steps) {
    for (step_ = 0; step_ < steps; ++step_) {
      if (below(own_, 40) == 0) usleep(below(own_, 2000));
      const int kind = below(same_, 10);
      if (kind == 0) multiply_in_turn(Reach::pair, 2);
      else if (kind == 1) multiply_in_turn(Reach::previous, 1);
      else if (kind == 2) solve_with_callbacks();
      else if (kind == 3) reduce();
      else update_in_any_order();
    }
    return results_;
  }

 private:
  void multiply(Reach reach, bool transposed) { products_[static_cast<int>(reach)].run(transposed, step_, results_); }

  /// Groups of `size` ranks work one after the other.
  void multiply_in_turn(Reach reach, int size) {
    const bool transposed = reach == Reach::pair && below(same_, 2) == 0;
    receive_token(world_rank() - size);
    for (int left = 1 + below(same_, 5); left > 0; --left) multiply(reach, transposed);
    send_token(world_rank() + size);
  }

  /// Reductions are where a star forest gets its shared memory.
  void reduce() {
    PetscScalar dot = 0;
    for (int left = below(same_, 4); left > 0; --left) MUST(VecDot(products_[0].x, products_[0].x, &dot));
  }

  /// The solver may relay its own matrix, but not the one with which the program's monitor or preconditioner takes
  /// turns.
  void solve_with_callbacks() {
    const Product &product = products_[static_cast<int>(below(same_, 2) == 0 ? Reach::everybody : Reach::pair)];
    Held<KSP> ksp;
    Held<Vec> b, x;
    PC pc = nullptr;
    MUST(MatCreateVecs(product.A, &x, &b));
    MUST(VecSet(b, 1));
    MUST(KSPCreate(PETSC_COMM_WORLD, &ksp));
    MUST(KSPSetOperators(ksp, product.A, product.A));
    MUST(KSPSetType(ksp, KSPRICHARDSON));
    MUST(KSPSetTolerances(ksp, 0, 0, 1e300, 3));
    MUST(KSPGetPC(ksp, &pc));
    const bool has_shell = below(same_, 3) == 0;
    MUST(PCSetType(pc, has_shell ? PCSHELL : PCNONE));
    MUST(PCShellSetContext(pc, this));
    MUST(PCShellSetApply(pc, [](PC shell, Vec in, Vec out) {
      Program *program = nullptr;
      MUST(PCShellGetContext(shell, &program));
      program->multiply_in_turn(Reach::previous, 1);
      return VecCopy(in, out);
    }));
    const auto monitor = [](KSP, PetscInt, PetscReal, void *program) {
      static_cast<Program *>(program)->multiply_in_turn(Reach::previous, 1);
      static_cast<Program *>(program)->update_in_any_order();
      return PetscErrorCode{};
    };
    MUST(KSPMonitorSet(ksp, monitor, this, nullptr));
    MUST(KSPSolve(ksp, b, x));
  }

  /// Each rank has its own order of Begin and of End, and may block in between.
  void update_in_any_order() {
    const int kinds[] = {below(same_, 5), below(same_, 5), below(same_, 5)};
    int order[] = {0, 1, 2};
    if (below(same_, 2) == 0) std::shuffle(order, order + 3, own_);
    for (const int i : order) updates_[i].begin(kinds[i], step_);
    multiply(static_cast<Reach>(below(same_, 3)), below(same_, 2) == 0);
    multiply(Reach::everybody, false);
    const bool blocks = below(same_, 3) == 0;
    if (blocks) receive_token(world_rank() - 1);
    std::shuffle(order, order + 3, own_);
    for (const int i : order) updates_[i].end(results_);
    if (blocks) send_token(world_rank() + 1);
  }

  std::mt19937_64 same_, own_;
  std::vector<Product> products_;
  std::vector<Update> updates_;
  std::vector<PetscScalar> results_;
  int step_ = 0;
};

TEST(Neighbourwise, RandomLegalProgramsEndWithStocksResults) {
  const auto first = static_cast<std::uint64_t>(setting("NAP_TEST_SEED", 1));
  for (std::uint64_t seed = first; seed < first + trials(2); ++seed) {
    const std::vector<PetscScalar> expected = Program(seed, false).run(500);
    const std::vector<PetscScalar> found = Program(seed, true).run(500);
    const auto [ours, stock] = std::mismatch(found.begin(), found.end(), expected.begin());
    EXPECT_TRUE(ours == found.end()) << "NAP_TEST_SEED=" << seed << ": result " << ours - found.begin() << " is "
                                     << *ours << ", off by " << *ours - *stock;
  }
}

}  // namespace
}  // namespace nap::test
