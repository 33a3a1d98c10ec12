// For -nap_summary: the time in preconditioners and products that is not ours, and why it is not.
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

#include <algorithm>
#include <cstdio>

#include "petsc/hooks/imports.hpp"
#include "petsc/mat/type/type.hpp"
#include "petsc/pc/hooks.hpp"
#include "petsc/report/ledger.hpp"

namespace nap {
namespace {

constexpr const char *only_aij = "we have kernels only for AIJ matrices";

template <class Handle>
const char *type_of(Handle object) {
  return object && as_object(object)->type_name ? as_object(object)->type_name : "";
}

template <class Handle>
bool has_any_type(Handle object, std::initializer_list<const char *> types) {
  return std::any_of(types.begin(), types.end(), [&](const char *type) { return has_type(object, type); });
}

bool is_aij(Mat A) { return A && (has_either_name(A) || has_type(A, MATSEQAIJ)); }

OthersWork describe(const char *what, const char *type, const char *reason, bool is_notable = false) {
  OthersWork work{{}, reason, is_notable};
  std::snprintf(work.name.data(), work.name.size(), "%s%s", what, type);
  return work;
}

OthersWork work_of(PC pc) {
  const auto preconditioner = [&](const char *reason, bool is_notable = false) {
    return describe("the preconditioner ", type_of(pc), reason, is_notable);
  };
  if (has_any_type(pc, {PCLU, PCCHOLESKY, PCQR})) {
    MatSolverType package = nullptr;
    (void)PCFactorGetMatSolverType(pc, &package);
    return describe("complete factors by ", package ? package : "petsc", "a direct solver has its own kernels", true);
  }
  if (has_any_type(pc, {PCHYPRE, PCPFMG, PCSYSPFMG, PCML, PCSPAI, PCPARMS}))
    return preconditioner("that package does its own arithmetic and communication", true);
  if (has_any_type(pc, {PCILU, PCICC, PCSOR})) {
    const char *const refusal = ledger.reasons[static_cast<int>(Topic::sweeps)];
    if (!is_aij(pc->pmat)) return describe("sweeps and incomplete factors of type ", type_of(pc->pmat), only_aij, true);
    return preconditioner(refusal ? refusal : "its matrix is not node-aware, or its solver package is named");
  }
  if (has_any_type(pc, {PCMG, PCGAMG, PCHMG}))
    return preconditioner("coarsening, interpolation and the rest of a hierarchy's set-up stay PETSc's");
  return preconditioner("we have no code for it");
}

OthersWork work_of(Mat A) {
  const auto products = [&](const char *reason, bool is_notable = false) {
    return describe("products with matrices of type ", type_of(A), reason, is_notable);
  };
  if (has_any_type(A, {MATSHELL, MATMFFD, MATPYTHON})) return products("they run the program's own code");
  if (has_type(A, MATSEQAIJ)) return products("a sequential matrix keeps PETSc's product");
  if (is_aij(A)) return products(is_node_aware(A) ? "that feature is left out" : "they are not node-aware; add -nap");
  return products(only_aij, std::strstr(type_of(A), "baij") || std::strstr(type_of(A), "sell"));
}

OthersWork work_of_sparse_product(Mat C) {
  const char *const refusal = ledger.reasons[static_cast<int>(Topic::sparse_products)];
  const bool has_aij_operands = C->product && is_aij(C->product->A) && is_aij(C->product->B);
  return describe("products of two matrices", "",
                  has_aij_operands && refusal ? refusal : "their operands are not node-aware AIJ matrices");
}

/// Runs `call`, and charges what no other stopwatch takes to the work that `describe_work()` names afterwards.
template <class Call, class Describe>
PetscErrorCode charge(Call call, Describe describe_work) {
  double seconds = 0;
  if (!time_sheet.is_kept) return call();

  PetscFunctionBegin;
  {
    const Stopwatch watch(seconds);
    PetscCall(call());
  }
  OthersWork work = describe_work();
  const auto is_its_account = [&](const OthersWork &known) { return !known.reason || known.name == work.name; };
  const auto account = std::find_if(time_sheet.others.begin(), time_sheet.others.end(), is_its_account);
  if (account == time_sheet.others.end()) PetscFunctionReturn(PETSC_SUCCESS);
  work.seconds = account->seconds + seconds;
  *account = work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class Function>
Redirection charged_to_object(const char *name) {
  return wrapped_import<Function>(name, [](auto stock, auto object, auto... others) {
    return charge([&] { return stock(object, others...); }, [&] { return work_of(object); });
  });
}

Redirection charged_to_sparse_products(const char *name) {
  return wrapped_import<PetscErrorCode(Mat)>(name, [](auto stock, Mat C) {
    return charge([&] { return stock(C); }, [&] { return work_of_sparse_product(C); });
  });
}

}  // namespace

PetscErrorCode hook_timed_calls() {
  redirect_imports(
      {charged_to_object<decltype(PCSetUp)>("PCSetUp"), charged_to_object<decltype(PCApply)>("PCApply"),
       charged_to_object<decltype(PCApplyRichardson)>("PCApplyRichardson"),
       charged_to_object<decltype(MatMult)>("MatMult"), charged_to_object<decltype(MatMultAdd)>("MatMultAdd"),
       charged_to_object<decltype(MatMultTranspose)>("MatMultTranspose"),
       charged_to_sparse_products("MatProductSymbolic"), charged_to_sparse_products("MatProductNumeric")},
      Importers::petsc_and_users);
  return PETSC_SUCCESS;
}

}  // namespace nap
