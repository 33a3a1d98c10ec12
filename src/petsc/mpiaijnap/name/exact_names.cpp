// Some of PETSc's algorithms work on any MPIAIJ but compare its type with exactly `mpiaij`. Those that are chosen from
// a list of types can be wrapped, so that they run while the matrix has that name.
#include <petsc/private/pcgamgimpl.h>

#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/name/name.hpp"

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

/// Makes `operation` run with every matrix among its arguments named `mpiaij`.
template <class Operation>
PetscErrorCode run_as_mpiaij(Operation &operation) {
  wrap(operation, [](auto original, auto... arguments) {
    const NamedMpiaij names[] = {NamedMpiaij(matrix_in(arguments))...};
    return original(arguments...);
  });
  return PETSC_SUCCESS;
}

template <class Object>
PetscErrorCode rename_in_apply(PetscFunctionList *list, const char *name) {
  return adjust_type<Object>(list, name, [](Object object) { return run_as_mpiaij(object->ops->apply); });
}

/// GAMG's kind may be chosen at any time before its set-up.
PetscErrorCode rename_in_classical_gamg(PC gamg) {
  wrap(gamg->ops->setup, [](auto original, PC pc) -> PetscErrorCode {
    PetscFunctionBegin;
    auto *data = static_cast<PC_GAMG *>(static_cast<PC_MG *>(pc->data)->innerctx);
    if (data->gamg_type_name && std::strcmp(data->gamg_type_name, PCGAMGCLASSICAL) == 0) {
      PetscCall(run_as_mpiaij(data->ops->prolongator));
    }
    PetscFunctionReturn(original(pc));
  });
  return PETSC_SUCCESS;
}

/// A factor gets its solves from its symbolic factorisation.
template <MatFactorType kind, auto symbolic>
PetscErrorCode rename_in_mumps_right_sides() {
  PetscErrorCode (*get_factor)(Mat, MatFactorType, Mat *) = nullptr;

  PetscFunctionBegin;
  PetscCall(MatSolverTypeGet(MATSOLVERMUMPS, MATMPIAIJ, kind, nullptr, nullptr, &get_factor));
  follow_with(get_factor, [](Mat, MatFactorType, Mat *made) {
    follow_with((*made)->ops[0].*symbolic,
                [](Mat factor, auto...) { return run_as_mpiaij(factor->ops->mattransposesolve); });
    return PETSC_SUCCESS;
  });
  if (get_factor) PetscCall(MatSolverTypeRegister(MATSOLVERMUMPS, MATMPIAIJ, kind, get_factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

using Ordering = PetscErrorCode (*)(Mat, MatOrderingType, IS *, IS *);

/// MatGetOrdering orders an `mpiaij` block by block itself, and hands every other type to the ordering.
PetscErrorCode order(Ordering original, Mat A, MatOrderingType type, IS *rows, IS *columns) {
  if (!has_type(A, MATMPIAIJNAP)) return original(A, type, rows, columns);
  const NamedMpiaij name(A);
  return MatGetOrdering(A, type, rows, columns);
}

PetscErrorCode wrap_orderings() {
  return for_each_registered(MatOrderingList, [](const char *name) {
    return change_registered<Ordering>(&MatOrderingList, name, [](Ordering &ordering) {
      constexpr std::size_t most_orderings = 32;
      wrap<most_orderings>(ordering, [](auto... arguments) { return order(arguments...); });
    });
  });
}

}  // namespace

PetscErrorCode hook_exact_name_checks() {
  PetscFunctionBegin;
  PetscCall(PCInitializePackage());
  PetscCall(wrap_orderings());
  PetscCall(adjust_type<PC>(&PCList, PCTFS, [](PC pc) { return run_as_mpiaij(pc->ops->setup); }));
  PetscCall(adjust_type<PC>(&PCList, PCGAMG, [](PC pc) { return rename_in_classical_gamg(pc); }));
  PetscCall((rename_in_apply<MatCoarsen>(&MatCoarsenList, MATCOARSENHEM)));
  PetscCall((rename_in_apply<MatColoring>(&MatColoringList, MATCOLORINGJP)));
  PetscCall((rename_in_apply<MatColoring>(&MatColoringList, MATCOLORINGGREEDY)));
  PetscCall((rename_in_mumps_right_sides<MAT_FACTOR_LU, &_MatOps::lufactorsymbolic>()));
  PetscCall((rename_in_mumps_right_sides<MAT_FACTOR_CHOLESKY, &_MatOps::choleskyfactorsymbolic>()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
