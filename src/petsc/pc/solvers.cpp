// Every Krylov method, so that an operator can learn how many iterations are still to come.
#include <petsc/private/kspimpl.h>

#include "petsc/hooks/wrap.hpp"
#include "petsc/kernel/payoff.hpp"
#include "petsc/pc/hooks.hpp"

namespace nap {
namespace {

constexpr std::size_t most_methods = 96;

PetscErrorCode wrap_solver(KSP made) {
  // Some methods choose their solve function in their set-up.
  follow_with<most_methods>(made->ops->setup, [](KSP ksp) {
    wrap<most_methods>(ksp->ops->solve, [](auto solve, KSP same) {
      const RunningSolver running(same);
      return solve(same);
    });
    return PETSC_SUCCESS;
  });
  return PETSC_SUCCESS;
}

}  // namespace

PetscErrorCode hook_solvers() {
  PetscFunctionBegin;
  PetscCall(KSPInitializePackage());
  PetscCall(for_each_registered(KSPList, [](const char *name) {
    return change_registered<PetscErrorCode (*)(KSP)>(&KSPList, name, [](auto &create) {
      follow_with<most_methods>(create, [](KSP ksp) { return wrap_solver(ksp); });
    });
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
