// Some of PETSc's algorithms work on any MPIAIJ but compare its type with exactly `mpiaij`. Those that are chosen from
// a list of types can be wrapped, so that they run while the matrix wears that name.
#include <petsc/private/pcgamgimpl.h>

#include "petsc/mat_ops.hpp"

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

enum Algorithm { tfs, gamg, classical, hem, jp, greedy };

/// Makes `operation` run with every matrix among its arguments disguised. It is the same function every time.
template <Algorithm, class... Arguments>
void disguise_in(PetscErrorCode (*&operation)(Arguments...)) {
  static PetscErrorCode (*original)(Arguments...) = nullptr;
  PetscErrorCode (*const wrapper)(Arguments...) = [](Arguments... arguments) {
    const Disguise disguises[] = {Disguise(matrix_in(arguments))...};
    return original(arguments...);
  };
  if (operation != wrapper) original = std::exchange(operation, wrapper);
}

/// Registers the type again, with a constructor that runs `adjust` on what the original made.
template <Algorithm, class Object, void (*adjust)(Object)>
PetscErrorCode adjust_type(PetscFunctionList *list, const char *name) {
  static PetscErrorCode (*original)(Object) = nullptr;
  PetscErrorCode (*const wrapper)(Object) = [](Object object) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCall(original(object));
    adjust(object);
    PetscFunctionReturn(PETSC_SUCCESS);
  };

  PetscFunctionBegin;
  PetscCall(PetscFunctionListFind(*list, name, &original));
  if (original) PetscCall(PetscFunctionListAdd(list, name, wrapper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <Algorithm algorithm, class Object>
void disguise_apply(Object object) {
  disguise_in<algorithm>(object->ops->apply);
}

void disguise_setup(PC pc) { disguise_in<tfs>(pc->ops->setup); }

PetscErrorCode (*stock_gamg_setup)(PC) = nullptr;

/// Classical GAMG names its interpolations after the disguised operator, so they are given our type afterwards.
PetscErrorCode gamg_setup(PC pc) {
  auto *data = static_cast<PC_GAMG *>(static_cast<PC_MG *>(pc->data)->innerctx);
  const bool is_classical = data->gamg_type_name && std::strcmp(data->gamg_type_name, PCGAMGCLASSICAL) == 0;
  PetscInt levels = 0;

  PetscFunctionBegin;
  if (!is_classical || !has_type(pc->pmat, MATMPIAIJNAP)) PetscFunctionReturn(stock_gamg_setup(pc));
  disguise_in<classical>(data->ops->prolongator);
  PetscCall(stock_gamg_setup(pc));
  PetscCall(PCMGGetLevels(pc, &levels));
  for (PetscInt level = 1; level < levels; ++level) {
    Mat interpolation = nullptr;
    PetscCall(PCMGGetInterpolation(pc, level, &interpolation));
    if (has_type(interpolation, MATMPIAIJ)) PetscCall(make_node_aware(interpolation, MATMPIAIJNAP));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void wrap_gamg_setup(PC pc) { stock_gamg_setup = std::exchange(pc->ops->setup, gamg_setup); }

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
  PetscCall((adjust_type<tfs, PC, disguise_setup>(&PCList, PCTFS)));
  PetscCall((adjust_type<gamg, PC, wrap_gamg_setup>(&PCList, PCGAMG)));
  PetscCall((adjust_type<hem, MatCoarsen, disguise_apply<hem>>(&MatCoarsenList, MATCOARSENHEM)));
  PetscCall((adjust_type<jp, MatColoring, disguise_apply<jp>>(&MatColoringList, MATCOLORINGJP)));
  PetscCall((adjust_type<greedy, MatColoring, disguise_apply<greedy>>(&MatColoringList, MATCOLORINGGREEDY)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
