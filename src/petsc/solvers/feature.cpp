#include "petsc/solvers/feature.hpp"

#include "petsc/report/summary.hpp"

namespace nap {

std::vector<Hook *> SolverHooks::hooks() {
  static Hook solvers{Hook::with_feature, Hook::optional, hook_solvers, "the constructor, setup and solve of every KSP",
                      "to lend its matrices the right to relay, and to know how many iterations are still to come"};
  static Hook multigrid{by_matrices, Hook::optional, hook_multigrid,
                        "the setup and apply of PCMG, PCGAMG and PCHMG, and DMDA's createinterpolation",
                        "interpolations are seldom made with the operator's type"};
  static Hook events{by_summary, Hook::optional, hook_timed_calls, "the log's events of preconditioners and products",
                     "to time what stays with PETSc"};
  return {&solvers, &multigrid, &events};
}

void SolverHooks::report(Summary &summary) const { summary.text += others_work_.data(); }

}  // namespace nap
