// Every Krylov method: its solve lends rights to its own objects, and tells how many iterations are still to come.
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcmgimpl.h>

#include <optional>

#include "comm/collective/reducer.hpp"
#include "comm/exchange/exchange.hpp"
#include "petsc/block/payoff.hpp"
#include "petsc/block/precision.hpp"
#include "petsc/core/object.hpp"
#include "petsc/exchange/object_exchange.hpp"
#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/solvers/feature.hpp"
#include "petsc/solvers/own_objects.hpp"

namespace nap {
namespace {

constexpr std::size_t most_methods = 96;

/// For an inner solver that is not set up yet: to lend `right_to_relay` to its own objects, even if it makes no
/// reductions.
Right right_to_lend_relay;

using Solve = PetscErrorCode (*)(KSP);

/// Whether the solve makes all its ranks wait for each other in stock PETSc too.
bool makes_reductions(Solve solve, KSP ksp) {
  if (!is_petscs_function(solve) || !ksp->pc || ksp->max_it <= 0) return false;
  if (has_type(ksp, KSPPREONLY) || has_type(ksp, KSPNONE)) return false;
  const bool is_richardson = has_type(ksp, KSPRICHARDSON);
  if (!is_richardson && !has_type(ksp, KSPCHEBYSHEV)) return true;
  if (ksp->normtype == KSP_NORM_NONE) return false;
  // Richardson's method may leave its iterations to the preconditioner, and then only multigrid takes norms.
  if (!is_richardson || !ksp->pc->ops->applyrichardson) return true;
  return (has_type(ksp->pc, PCMG) || has_type(ksp->pc, PCGAMG) || has_type(ksp->pc, PCHMG)) && ksp->rtol > 0;
}

/// Collective. Leaves `own` empty unless all ranks have found the same.
PetscErrorCode agree_on_own_objects(KSP ksp, OwnObjects *own) {
  MPI_Comm comm = comm_of(ksp);
  std::shared_ptr<Topology> topology;

  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { topology = Topology::find(comm); }));
  // An older solver may lack our hooks on other ranks.
  if (!topology || topology->lends_relays_since < 0 || as_object(ksp)->id < topology->lends_relays_since)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(own->list(ksp));
  PetscCall(without_exceptions(comm, [&] {
    const auto signature = static_cast<std::int64_t>(own->signature >> 1);
    std::int64_t largest[] = {signature, -signature};
    topology->reducer().allreduce(largest, 2, largest_integer());
    if (largest[0] != -largest[1]) *own = {};
    // Where the reductions are PETSc's, a solve stands in for them as the moment to upgrade other exchanges.
    if (!Reducer::find(comm)) Exchange::count_reductions(*topology, policy::shortest_gap_between_looks);
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode solve_with_loans(Solve stock, KSP ksp) {
  const RunningSolver running(ksp);
  std::optional<Loan> no_rounding;
  OwnObjects own;
  int ranks = 0;

  PetscFunctionBegin;
  // A smoother is part of the preconditioner round it. A solver that measures its residual must have the true one.
  if (ksp->normtype != KSP_NORM_NONE || ksp->numbermonitors > 0) no_rounding.emplace(right_to_round);
  if (right_to_relay.covers(ksp)) PetscFunctionReturn(stock(ksp));
  PetscCallMPI(MPI_Comm_size(comm_of(ksp), &ranks));
  if (ranks > 1 && (right_to_lend_relay.covers(ksp) || makes_reductions(stock, ksp)))
    PetscCall(agree_on_own_objects(ksp, &own));
  const Loan relay(right_to_relay, std::move(own.listed)),
      lend_relay(right_to_lend_relay, std::move(own.unready_solvers));
  PetscCall(stock(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode wrap_solver(KSP made) {
  // Some methods choose their solve function in their set-up.
  follow_with<most_methods>(made->ops->setup, [](KSP ksp) {
    wrap<most_methods>(ksp->ops->solve, [](auto stock, KSP same) { return solve_with_loans(stock, same); });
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
