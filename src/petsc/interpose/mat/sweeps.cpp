// Where PETSc relaxes or factors a sequential matrix.
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

#include "petsc/interpose/hooks.hpp"
#include "petsc/interpose/interpose.hpp"
#include "petsc/mat/sweep/block_sor.hpp"
#include "petsc/mat/sweep/claim.hpp"
#include "petsc/mat/sweep/factor.hpp"
#include "petsc/mat/type/type.hpp"

namespace nap {
namespace {

GetFactor get_stock_factor = nullptr;

/// The preconditioner that is being set up, unless the user has named its solver package.
PC unnamed_in_set_up = nullptr;
bool in_set_up = false;

struct NamedPackage {
  static constexpr const char *key = "NAPNamedPackage";
};

template <class Stock>
PetscErrorCode symbolic(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo *info, Stock stock) {
  bool done = false;

  PetscFunctionBegin;
  PetscCall(give_factor_back(factor));
  if (unnamed_in_set_up && unnamed_in_set_up->pmat == A)
    PetscCall(try_symbolic_factor(factor, A, rows, columns, info, get_stock_factor, &done));
  if (!done) PetscCall(stock());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode get_factor(Mat source, MatFactorType type, Mat *made) {
  PetscFunctionBegin;
  PetscCall(get_stock_factor(source, type, made));
  if (type == MAT_FACTOR_ILU) {
    wrap((*made)->ops->ilufactorsymbolic,
         [](auto stock, Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo *info) {
           return symbolic(factor, A, rows, columns, info, [&] { return stock(factor, A, rows, columns, info); });
         });
  } else {
    wrap((*made)->ops->iccfactorsymbolic, [](auto stock, Mat factor, Mat A, IS order, const MatFactorInfo *info) {
      return symbolic(factor, A, order, order, info, [&] { return stock(factor, A, order, info); });
    });
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode set_up_factor(PetscErrorCode (*stock)(PC), PC pc) {
  NamedPackage *named = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(pc), &named));
  unnamed_in_set_up = named ? nullptr : pc;
  in_set_up = true;
  const PetscErrorCode error = stock(pc);
  in_set_up = false;
  unnamed_in_set_up = nullptr;
  PetscFunctionReturn(error);
}

PetscErrorCode wrap_factor_preconditioner(PC made) {
  using SetPackage = PetscErrorCode (*)(PC, MatSolverType);

  PetscFunctionBegin;
  PetscCall(detach<NamedPackage>(as_object(made)));
  wrap(made->ops->setup, [](auto stock, PC pc) { return set_up_factor(stock, pc); });
  // The set-up itself records the package that it has used.
  PetscCall(change_registered<SetPackage>(&as_object(made)->qlist, "PCFactorSetMatSolverType_C", [](auto &set) {
    follow_with(set, [](PC pc, MatSolverType) -> PetscErrorCode {
      NamedPackage *named = nullptr;
      return in_set_up ? PETSC_SUCCESS : attach_new(as_object(pc), &named);
    });
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// MatMultDiagonalBlock uses the blocks that PETSc's own SOR has copied. A sweep with no direction only copies them.
void wrap_diagonal_blocks(Mat block) {
  wrap(block->ops->multdiagonalblock, [](auto stock, Mat A, Vec x, Vec y) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCall(A->ops->sor(A, x, 1, SOR_ZERO_INITIAL_GUESS, 0, 1, 1, y));
    PetscCall(stock(A, x, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode view_sweeps(PC pc, PetscViewer viewer) {
  PetscBool ascii = PETSC_FALSE;
  Mat block = pc->pmat;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(as_object(viewer), PETSCVIEWERASCII, &ascii));
  if (!ascii || !block || !block->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_node_aware(block)) PetscCall(MatMPIAIJGetSeqAIJ(pc->pmat, &block, nullptr, nullptr));
  PetscCall(view_sor(block, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void wrap_sweeps_of(Mat block) {
  // Block Jacobi with several blocks a rank cuts them from the diagonal block.
  follow_with(block->ops->createsubmatrices, [](Mat A, PetscInt count, const IS *, const IS *, MatReuse, Mat **parts) {
    return pass_claim_on(A, count, *parts);
  });
  wrap(block->ops->sor, [](auto stock, Mat A, Vec b, PetscReal omega, MatSORType type, PetscReal shift, PetscInt its,
                           PetscInt local_its, Vec x) {
    bool done = false;
    const PetscErrorCode error = try_sor(A, {b, omega, type, shift, its, local_its, x}, &done);
    if (done) wrap_diagonal_blocks(A);
    return error != PETSC_SUCCESS || done ? error : stock(A, b, omega, type, shift, its, local_its, x);
  });
}

PetscErrorCode wrap_sweeps() {
  PetscBool found[2];

  PetscFunctionBegin;
  PetscCall(adjust_type<Mat>(&MatList, MATSEQAIJ, [](Mat A) {
    wrap_sweeps_of(A);
    return PETSC_SUCCESS;
  }));
  PetscCall(MatSolverTypeGet(MATSOLVERPETSC, MATSEQAIJ, MAT_FACTOR_ILU, &found[0], &found[1], &get_stock_factor));
  for (const MatFactorType type : {MAT_FACTOR_ILU, MAT_FACTOR_ICC}) {
    PetscCall(MatSolverTypeRegister(MATSOLVERPETSC, MATSEQAIJ, type, get_factor));
  }
  PetscCall(PCInitializePackage());
  for (const char *name : {PCILU, PCICC}) {
    PetscCall(adjust_type<PC>(&PCList, name, [](PC made) { return wrap_factor_preconditioner(made); }));
  }
  PetscCall(adjust_type<PC>(&PCList, PCSOR, [](PC made) {
    follow_with(made->ops->view, [](PC pc, PetscViewer viewer) { return view_sweeps(pc, viewer); });
    return PETSC_SUCCESS;
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
