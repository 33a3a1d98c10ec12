// Every Krylov method: its solve encloses the exchanges inside it, and tells how many iterations are still to come.
#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcmgimpl.h>

#include <algorithm>

#include "comm/collective/reducer.hpp"
#include "petsc/comm/enclosure.hpp"
#include "petsc/core/object.hpp"
#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/kernel/payoff.hpp"
#include "petsc/kernel/rounding.hpp"
#include "petsc/pc/hooks.hpp"

namespace nap {
namespace {

constexpr std::size_t most_methods = 96;

template <class Function>
bool is_library_code(Function *function) {
  return !function || is_petscs_function(function) || is_in_plugin(reinterpret_cast<const void *>(function));
}

/// Whether the matrix's products are known to run none of the program's code.
bool is_closed(Mat A) {
  if (!A) return true;
  const char *const type = as_object(A)->type_name ? as_object(A)->type_name : "";
  const _MatOps &ops = *A->ops;
  if (!is_library_code(ops.mult) || !is_library_code(ops.multadd) || !is_library_code(ops.multtranspose) ||
      !is_library_code(ops.multtransposeadd) || !is_library_code(ops.sor) || !is_library_code(ops.residual))
    return false;
  if (has_type(A, MATNEST)) {
    PetscInt rows = 0, columns = 0;
    Mat **blocks = nullptr;
    if (MatNestGetSubMats(A, &rows, &columns, &blocks) != PETSC_SUCCESS) return false;
    return std::all_of(blocks, blocks + rows,
                       [&](const Mat *row) { return std::all_of(row, row + columns, is_closed); });
  }
  if (has_type(A, MATSCHURCOMPLEMENT)) {
    Mat parts[3] = {};
    return MatSchurComplementGetSubMatrices(A, nullptr, nullptr, &parts[0], &parts[1], &parts[2]) == PETSC_SUCCESS &&
           std::all_of(parts, parts + 3, is_closed);
  }
  return std::strncmp(type, "mpi", 3) == 0 || std::strncmp(type, "seq", 3) == 0;
}

/// The same for a preconditioner. The solvers inside it answer for themselves.
bool is_closed_preconditioner(PC pc) {
  const auto is_type = [&](const char *type) { return has_type(pc, type); };
  const auto plain = {PCNONE, PCJACOBI,   PCPBJACOBI, PCVPBJACOBI, PCSOR,       PCBJACOBI,    PCASM,  PCLU,
                      PCILU,  PCCHOLESKY, PCICC,      PCKSP,       PCREDUNDANT, PCFIELDSPLIT, PCHYPRE};
  if (!is_closed(pc->mat) || !is_closed(pc->pmat) || !is_library_code(pc->ops->apply)) return false;
  if (!is_type(PCMG) && !is_type(PCGAMG)) return std::any_of(plain.begin(), plain.end(), is_type);
  const auto &multigrid = *static_cast<PC_MG *>(pc->data);
  return multigrid.levels &&
         std::all_of(multigrid.levels, multigrid.levels + multigrid.nlevels, [](const PC_MG_Levels *level) {
           return is_library_code(level->residual) && is_closed(level->A) && is_closed(level->interpolate) &&
                  is_closed(level->restrct);
         });
}

/// While it lives, one of the program's callbacks runs outside the enclosure.
template <class Function>
class Unenclosed {
 public:
  Unenclosed() = default;
  Unenclosed(const Unenclosed &) = delete;
  Unenclosed &operator=(const Unenclosed &) = delete;
  ~Unenclosed() {
    if (callback_ && *callback_ == wrapper_) *callback_ = original_;
  }

  /// False if there is no wrapper left for it.
  bool cover(Function &callback) {
    if (is_library_code(callback)) return true;
    callback_ = &callback;
    original_ = callback;
    wrap<32>(callback, [](auto program, auto... arguments) {
      const Enclosure outside(Enclosure::Kind::unknown, MPI_COMM_NULL);
      return program(arguments...);
    });
    wrapper_ = callback;
    return wrapper_ != original_;
  }

 private:
  Function *callback_ = nullptr;
  Function original_ = nullptr, wrapper_ = nullptr;
};

/// Collective. Where the reductions are PETSc's, a solve stands in for them as the moment to upgrade other exchanges.
void count_unseen_reductions(MPI_Comm comm) {
  const std::shared_ptr<Topology> topology = Reducer::find(comm) ? nullptr : Topology::find(comm);
  if (topology) Exchange::count_reductions(*topology, policy::shortest_gap_between_looks);
}

PetscErrorCode enclose_solve(PetscErrorCode (*stock)(KSP), KSP ksp) {
  const RunningSolver running(ksp);
  // A smoother is part of the preconditioner round it. A solver that measures its residual must have the true one.
  const Rounding rounding(Rounding::is_allowed() && ksp->normtype == KSP_NORM_NONE && ksp->numbermonitors == 0);
  Unenclosed<decltype(ksp->converged)> test;
  Unenclosed<std::decay_t<decltype(ksp->monitor[0])>> monitors[MAXKSPMONITORS];
  int ranks = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm_of(ksp), &ranks));
  bool closed =
      ranks > 1 && is_library_code(stock) && ksp->pc && is_closed_preconditioner(ksp->pc) && test.cover(ksp->converged);
  for (PetscInt i = 0; i < ksp->numbermonitors; ++i) closed = closed && monitors[i].cover(ksp->monitor[i]);
  if (closed) PetscCall(without_exceptions(comm_of(ksp), [&] { count_unseen_reductions(comm_of(ksp)); }));
  const Enclosure enclosure(closed ? Enclosure::Kind::solve : Enclosure::Kind::unknown, comm_of(ksp));
  PetscCall(stock(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode wrap_solver(KSP made) {
  // Some methods choose their solve function in their set-up.
  follow_with<most_methods>(made->ops->setup, [](KSP ksp) {
    wrap<most_methods>(ksp->ops->solve, [](auto stock, KSP same) { return enclose_solve(stock, same); });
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
