#include "petsc/solvers/own_objects.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcmgimpl.h>

#include <set>

#include "petsc/exchange/object_exchange.hpp"
#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {
namespace {

/// A product of the program's own need not call ours on every rank.
bool multiplies_by_library_code(Mat A) {
  const auto is_library_code = [](auto *function) {
    return !function || is_petscs_function(function) || is_in_plugin(reinterpret_cast<const void *>(function));
  };
  const _MatOps &ops = *A->ops;
  return is_library_code(ops.mult) && is_library_code(ops.multadd) && is_library_code(ops.multtranspose) &&
         is_library_code(ops.multtransposeadd) && is_library_code(ops.sor) && is_library_code(ops.residual);
}

/// PETSc's parallel matrices and preconditioners keep their scatters to themselves, so their operations pass the right
/// on.
template <class Operation>
void pass_right_to_scatter(Operation &operation) {
  constexpr std::size_t most_operations = 24;
  if (!is_petscs_function(operation)) return;
  wrap<most_operations>(operation, [](auto stock, auto owner, auto... vectors) {
    const Loan loan(right_to_relay, right_to_relay.covers(owner) ? comm_of(owner) : MPI_COMM_NULL);
    return stock(owner, vectors...);
  });
}

bool has_private_scatter(Mat A) {
  const char *const type = as_object(A)->type_name;
  return type && std::strncmp(type, "mpi", 3) == 0 && !std::strstr(type, "dense") && !has_type(A, MATMPIADJ);
}

class Search {
 public:
  Search(MPI_Comm comm, OwnObjects &found) : comm_(comm), found_(found) {}

  PetscErrorCode visit_parts(KSP ksp) { return ksp->pc ? visit(ksp->pc) : PETSC_SUCCESS; }

 private:
  template <class Handle>
  bool is_new(Handle object) {
    // The levels that hypre builds lie on a copy of the communicator.
    return object && has_same_ranks(comm_of(object), comm_) && seen_.insert(as_object(object)->id).second;
  }

  template <class Handle>
  void decide(Handle object, ObjectIds *list) {
    const std::uint64_t choice = !list ? 1 : list == &found_.listed ? 2 : 3;
    found_.signature = (found_.signature + choice) * 0x9e3779b97f4a7c15;
    if (list) list->push_back(as_object(object)->id);
  }

  PetscErrorCode visit(KSP ksp) {
    if (!is_new(ksp)) return PETSC_SUCCESS;
    const bool is_ready = ksp->setupstage == KSP_SETUP_NEWRHS;
    decide(ksp, is_ready ? &found_.listed : &found_.unready_solvers);
    return is_ready ? visit_parts(ksp) : PETSC_SUCCESS;
  }

  PetscErrorCode visit(Mat A);
  PetscErrorCode visit(PC pc);
  PetscErrorCode visit_blocks(Mat nest);
  PetscErrorCode visit_schur_complement(Mat S);
  PetscErrorCode visit_levels(PC multigrid);
  PetscErrorCode visit_splits(PC fieldsplit);

  MPI_Comm comm_;
  OwnObjects &found_;
  std::set<PetscObjectId> seen_;
};

PetscErrorCode Search::visit_blocks(Mat nest) {
  PetscInt rows = 0, columns = 0;
  Mat **blocks = nullptr;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(nest, &rows, &columns, &blocks));
  for (PetscInt i = 0; i < rows * columns; ++i) PetscCall(visit(blocks[i / columns][i % columns]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Search::visit_schur_complement(Mat S) {
  Mat parts[3] = {};
  KSP inner = nullptr;

  PetscFunctionBegin;
  PetscCall(MatSchurComplementGetSubMatrices(S, nullptr, nullptr, &parts[0], &parts[1], &parts[2]));
  PetscCall(MatSchurComplementGetKSP(S, &inner));
  for (Mat part : parts) PetscCall(visit(part));
  PetscCall(visit(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Search::visit(Mat A) {
  Mat scalar = nullptr;

  PetscFunctionBegin;
  if (!is_new(A)) PetscFunctionReturn(PETSC_SUCCESS);
  const bool is_usual = multiplies_by_library_code(A);
  decide(A, is_usual ? &found_.listed : nullptr);
  if (!is_usual || is_node_aware(A)) PetscFunctionReturn(PETSC_SUCCESS);
  if (has_type(A, MATNEST)) PetscCall(visit_blocks(A));
  if (has_type(A, MATSCHURCOMPLEMENT)) PetscCall(visit_schur_complement(A));
  if (has_type(A, MATMPIMAIJ)) PetscCall(MatMAIJGetAIJ(A, &scalar));
  PetscCall(visit(scalar));
  if (process.is_asked_for(by_forests) && has_private_scatter(A)) {
    for (auto *product : {&A->ops->mult, &A->ops->multtranspose}) pass_right_to_scatter(*product);
    for (auto *product : {&A->ops->multadd, &A->ops->multtransposeadd}) pass_right_to_scatter(*product);
    pass_right_to_scatter(A->ops->sor);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Search::visit_levels(PC multigrid) {
  const auto &data = *static_cast<PC_MG *>(multigrid->data);

  PetscFunctionBegin;
  for (PetscInt i = 0; data.levels && i < data.nlevels; ++i) {
    const PC_MG_Levels &level = *data.levels[i];
    for (Mat A : {level.A, level.interpolate, level.restrct}) PetscCall(visit(A));
    for (KSP smoother : {level.smoothd, level.smoothu}) PetscCall(visit(smoother));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Search::visit_splits(PC fieldsplit) {
  KSP *solvers = nullptr;
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(PCFieldSplitGetSubKSP(fieldsplit, &count, &solvers));
  const std::unique_ptr<KSP, void (*)(KSP *)> list(solvers, [](KSP *array) { (void)PetscFree(array); });
  for (PetscInt i = 0; i < count; ++i) PetscCall(visit(solvers[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Search::visit(PC pc) {
  KSP inner = nullptr;
  PetscInt parts = 0;

  PetscFunctionBegin;
  if (!is_new(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  for (Mat A : {pc->mat, pc->pmat}) PetscCall(visit(A));
  if (!pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  if (has_type(pc, PCMG) || has_type(pc, PCGAMG) || has_type(pc, PCHMG)) PetscCall(visit_levels(pc));
  if (has_type(pc, PCFIELDSPLIT)) PetscCall(visit_splits(pc));
  if (has_type(pc, PCKSP)) PetscCall(PCKSPGetKSP(pc, &inner));
  if (process.is_asked_for(by_forests) && (has_type(pc, PCASM) || has_type(pc, PCREDUNDANT))) {
    decide(pc, &found_.listed);
    for (auto *operation : {&pc->ops->apply, &pc->ops->applytranspose}) pass_right_to_scatter(*operation);
  }
  if (has_type(pc, PCCOMPOSITE)) PetscCall(PCCompositeGetNumberPC(pc, &parts));
  PetscCall(visit(inner));
  for (PetscInt i = 0; i < parts; ++i) {
    PC part = nullptr;
    PetscCall(PCCompositeGetPC(pc, i, &part));
    PetscCall(visit(part));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode OwnObjects::list(KSP ksp) {
  PetscErrorCode error = PETSC_SUCCESS;
  Faults faults;
  faults.attempt([&] { error = Search(comm_of(ksp), *this).visit_parts(ksp); });
  if (faults.any()) *this = {};
  return error;
}

}  // namespace nap
