// Some of PETSc's algorithms work on any MPIAIJ but compare its type with exactly `mpiaij`. Those that are chosen from
// a list of types can be wrapped, so that they run while the matrix wears that name.
#include <petsc/private/pcgamgimpl.h>

#include "petsc/interpose/hooks.hpp"
#include "petsc/mat/type/operations.hpp"

namespace nap {
namespace {

Mat matrix_in(Mat A) { return A; }
Mat matrix_in(PC pc) { return pc->pmat; }
Mat matrix_in(MatColoring coloring) { return coloring->mat; }
Mat matrix_in(MatCoarsen coarsen) { return coarsen->graph; }
template <class Other>
Mat matrix_in(const Other & /*argument*/) {
  return nullptr;
}

enum Algorithm { tfs, classical, hem, jp, greedy, mumps };

/// Makes `operation` run with every matrix among its arguments disguised.
template <Algorithm, class Operation>
void disguise_in(Operation &operation) {
  wrap(operation, [](auto original, auto... arguments) {
    const Disguise disguises[] = {Disguise(matrix_in(arguments))...};
    return original(arguments...);
  });
}

template <Algorithm algorithm, class Object>
PetscErrorCode disguise_apply(PetscFunctionList *list, const char *name) {
  return adjust_type<Object>(list, name, [](Object object) { disguise_in<algorithm>(object->ops->apply); });
}

/// GAMG's kind may be chosen at any time before its set-up.
void disguise_classical_gamg(PC gamg) {
  wrap(gamg->ops->setup, [](auto original, PC pc) {
    auto *data = static_cast<PC_GAMG *>(static_cast<PC_MG *>(pc->data)->innerctx);
    if (data->gamg_type_name && std::strcmp(data->gamg_type_name, PCGAMGCLASSICAL) == 0) {
      disguise_in<classical>(data->ops->prolongator);
    }
    return original(pc);
  });
}

/// A factor gets its solves from its symbolic factorisation.
template <MatFactorType kind, auto symbolic>
PetscErrorCode disguise_mumps_right_sides() {
  PetscErrorCode (*get_factor)(Mat, MatFactorType, Mat *) = nullptr;

  PetscFunctionBegin;
  PetscCall(MatSolverTypeGet(MATSOLVERMUMPS, MATMPIAIJ, kind, nullptr, nullptr, &get_factor));
  follow_with(get_factor, [](Mat, MatFactorType, Mat *made) {
    follow_with((*made)->ops[0].*symbolic, [](Mat factor, auto...) {
      disguise_in<mumps>(factor->ops->mattransposesolve);
      return PETSC_SUCCESS;
    });
    return PETSC_SUCCESS;
  });
  if (get_factor) PetscCall(MatSolverTypeRegister(MATSOLVERMUMPS, MATMPIAIJ, kind, get_factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

using Ordering = PetscErrorCode (*)(Mat, MatOrderingType, IS *, IS *);
PetscFunctionList stock_orderings = nullptr;

/// MatGetOrdering orders an `mpiaij` block by block itself, and hands every other type to the ordering.
PetscErrorCode order(Mat A, MatOrderingType type, IS *rows, IS *columns) {
  Ordering original = nullptr;

  PetscFunctionBegin;
  if (has_type(A, MATMPIAIJNAP)) {
    const Disguise disguise(A);
    PetscFunctionReturn(MatGetOrdering(A, type, rows, columns));
  }
  PetscCall(PetscFunctionListFind(stock_orderings, type, &original));
  PetscCall(original(A, type, rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode wrap_orderings() {
  const char **names = nullptr;
  int count = 0;

  PetscFunctionBegin;
  PetscCall(PetscFunctionListDuplicate(MatOrderingList, &stock_orderings));
  PetscCall(PetscRegisterFinalize([] { return PetscFunctionListDestroy(&stock_orderings); }));
  PetscCall(PetscFunctionListGet(stock_orderings, &names, &count));
  for (int i = 0; i < count; ++i) {
    if (names[i]) PetscCall(MatOrderingRegister(names[i], order));
  }
  PetscCall(PetscFree(names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode hook_exact_name_checks() {
  PetscFunctionBegin;
  PetscCall(PCInitializePackage());
  PetscCall(wrap_orderings());
  PetscCall(adjust_type<PC>(&PCList, PCTFS, [](PC pc) { disguise_in<tfs>(pc->ops->setup); }));
  PetscCall(adjust_type<PC>(&PCList, PCGAMG, [](PC pc) { disguise_classical_gamg(pc); }));
  PetscCall((disguise_apply<hem, MatCoarsen>(&MatCoarsenList, MATCOARSENHEM)));
  PetscCall((disguise_apply<jp, MatColoring>(&MatColoringList, MATCOLORINGJP)));
  PetscCall((disguise_apply<greedy, MatColoring>(&MatColoringList, MATCOLORINGGREEDY)));
  PetscCall((disguise_mumps_right_sides<MAT_FACTOR_LU, &_MatOps::lufactorsymbolic>()));
  PetscCall((disguise_mumps_right_sides<MAT_FACTOR_CHOLESKY, &_MatOps::choleskyfactorsymbolic>()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
