#include "petsc/solvers/feature.hpp"

#include "petsc/report/summary.hpp"

namespace nap {

std::vector<Hook *> SolverHooks::hooks() {
  static Hook solvers{Hook::with_feature, Hook::optional, hook_solvers, "the constructor, setup and solve of every KSP",
                      "to lend its matrices the right to relay, and to know how many iterations are still to come"};
  static Hook multigrid{by_matrices, Hook::optional, hook_multigrid,
                        "the setup and apply of PCMG, PCGAMG and PCHMG, and DMDA's createinterpolation",
                        "interpolations are seldom made with the operator's type"};
  static Hook events{by_summary, Hook::optional, hook_timed_calls, "the callbacks of PETSc's event log",
                     "to time what stays with PETSc"};
  return {&solvers, &multigrid, &events};
}

void SolverHooks::report(Summary &summary) const {
  summary.text += others_work_.lines;
  summary.suggest(others_work_.next_step, others_work_.seconds_of_next_step);
}

}  // namespace nap
