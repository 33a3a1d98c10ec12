#include "tools/bench/solvers/solves.hpp"

#include <petscksp.h>

#include <list>

#include "tools/bench/harness/mat_vec.hpp"
#include "tools/common/options.hpp"
#include "tools/common/workload.hpp"

namespace nap {
namespace {

constexpr int cg_iterations = 10;

class Solver {
 public:
  Solver(const Variant &variant, Mat original, const LocalRows &rows, bool multigrid)
      : vectors_(build(PETSC_COMM_WORLD, variant, rows), false) {
    MatNullSpace modes = nullptr;
    PC pc = nullptr;
    call(MatGetNearNullSpace(original, &modes));
    call(MatSetNearNullSpace(vectors_.matrix(), modes));
    call(KSPCreate(PETSC_COMM_WORLD, ksp_.out()));
    call(KSPSetOperators(ksp_, vectors_.matrix(), vectors_.matrix()));
    // A cycle is relayed only inside a solver that takes norms.
    call(KSPSetType(ksp_, multigrid ? KSPRICHARDSON : KSPCG));
    call(KSPSetNormType(ksp_, multigrid ? KSP_NORM_UNPRECONDITIONED : KSP_NORM_DEFAULT));
    call(KSPSetTolerances(ksp_, 1e-30, 0, PETSC_DEFAULT, multigrid ? 1 : cg_iterations));
    call(KSPSetConvergenceTest(ksp_, KSPConvergedSkip, nullptr, nullptr));
    call(KSPGetPC(ksp_, &pc));
    call(PCSetType(pc, multigrid ? PCGAMG : PCJACOBI));
    call(PCSetFromOptions(pc));
  }

  void solve() { call(KSPSolve(ksp_, vectors_.input(), vectors_.output())); }

  PetscInt iterations() const {
    PetscInt count = 0;
    call(KSPGetIterationNumber(ksp_, &count));
    return count;
  }

 private:
  MatVec vectors_;
  Owned<KSP> ksp_;
};

}  // namespace

std::vector<std::vector<Record>> compare_solver_steps(const Matrix &A, const Record &common) {
  std::vector<std::vector<Record>> tables;
  for (const SolverStep step : solver_steps_from_options()) {
    const bool multigrid = step == SolverStep::multigrid;
    const LocalRows rows = multigrid ? rows_of(A.get()) : with_dominant_diagonal(A.get());
    std::list<Solver> solvers;
    std::vector<Operation> operations;
    std::vector<Record> &records = tables.emplace_back();
    for (const Variant &variant : {all_variants().front(), all_variants().back()}) {
      const TemporaryOption vectors("-nap_vectors", variant.is_ours() ? "true" : "false");
      Solver &solver = solvers.emplace_back(variant, A.get(), rows, multigrid);
      operations.emplace_back([&solver] { solver.solve(); });
      // Far enough for auto to choose a strategy for every matrix.
      time_calls(operations.back(), !variant.is_ours() ? 1 : multigrid ? 200 : 20);
      records.push_back(common);
      records.back()["operation"] = name_of(step);
      records.back()["variant"] = variant.name;
      if (!multigrid && solver.iterations() < cg_iterations) throw InputError("CG breaks down on this matrix");
    }
    const std::vector<Samples> samples = time_in_turn(operations);
    for (std::size_t i = 0; i < records.size(); ++i) {
      record_times(records[i], samples[i], samples[0]);
      std::get<double>(records[i]["seconds"]) /= multigrid ? 1 : cg_iterations;
    }
  }
  return tables;
}

}  // namespace nap
