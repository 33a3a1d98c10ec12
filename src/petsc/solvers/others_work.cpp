#include "petsc/solvers/others_work.hpp"

#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

#include <algorithm>
#include <cstdio>

#include "petsc/mpiaijnap/type.hpp"

namespace nap {
namespace {

const char *commonest_refusal(const char *feature_name) {
  const Feature *const feature = find_feature(feature_name);
  return feature ? feature->left_to_petsc.commonest() : nullptr;
}

constexpr const char *only_aij = "we have kernels only for AIJ matrices, and under -nap for BAIJ";
constexpr const char *own_code = "that is the program's own code";

template <class Handle>
const char *type_of(Handle object) {
  return object && as_object(object)->type_name ? as_object(object)->type_name : "";
}

template <class Handle>
bool has_any_type(Handle object, std::initializer_list<const char *> types) {
  return std::any_of(types.begin(), types.end(), [&](const char *type) { return has_type(object, type); });
}

bool is_aij(Mat A) { return A && (has_either_name(A) || has_type(A, MATSEQAIJ)); }

bool is_our_baij(Mat A) { return A && process.is_asked_for(by_nap) && has_any_type(A, {MATSEQBAIJ, MATMPIBAIJ}); }

OthersWork describe(const char *what, const char *type, const char *reason, OthersWork::Owner owner = OthersWork::petsc,
                    const char *next_step = nullptr) {
  OthersWork work{owner, {}, reason, next_step};
  std::snprintf(work.name.data(), work.name.size(), "%s%s", what, type);
  return work;
}

OthersWork describe_format(const char *what, Mat A) {
  const bool has_equal = std::strstr(type_of(A), "sell") || std::strstr(type_of(A), "sbaij");
  return describe(what, type_of(A), only_aij, OthersWork::petsc, has_equal ? "try the matrix type aij" : nullptr);
}

/// Of a sequential block, or of a parallel matrix that passes them on to its own.
OthersWork work_of_sweeps(Mat A) {
  const char *const refusal = commonest_refusal("sweeps");
  const char *const what = "sweeps and incomplete factors of type ";
  if (!is_aij(A) && !is_our_baij(A)) return describe_format(what, A);
  return describe(what, type_of(A), refusal ? refusal : "the matrix is not node-aware, or its solver package is named");
}

OthersWork work_of(PC pc) {
  const auto preconditioner = [&](auto... rest) { return describe("the preconditioner ", type_of(pc), rest...); };
  if (has_any_type(pc, {PCLU, PCCHOLESKY, PCQR})) {
    MatSolverType package = nullptr;
    (void)PCFactorGetMatSolverType(pc, &package);
    const bool is_petscs = !package || std::strcmp(package, MATSOLVERPETSC) == 0;
    return describe("complete factors by ", is_petscs ? "petsc" : package, "a direct solver has its own kernels",
                    is_petscs ? OthersWork::petsc : OthersWork::package,
                    "try an iterative preconditioner, such as gamg or ilu, in place of the direct solver");
  }
  if (has_any_type(pc, {PCHYPRE, PCPFMG, PCSYSPFMG, PCML, PCSPAI, PCPARMS})) {
    const char *const prefix = as_object(pc)->prefix ? as_object(pc)->prefix : "";
    const char *const through_petsc =
        "for BoomerAMG, try -pc_type hmg -hmg_inner_pc_type hypre -mg_levels_ksp_type richardson "
        "-mg_levels_ksp_max_it 1 -mg_levels_pc_type sor, which makes its cycles ours";
    return preconditioner("that package does its own arithmetic and communication", OthersWork::package,
                          has_type(pc, PCHYPRE) && !std::strstr(prefix, "hmg_inner_") ? through_petsc : nullptr);
  }
  if (has_any_type(pc, {PCSHELL, "python"})) return preconditioner(own_code, OthersWork::program);
  if (has_any_type(pc, {PCILU, PCICC, PCSOR})) return work_of_sweeps(pc->pmat);
  if (has_any_type(pc, {PCMG, PCGAMG, PCHMG}))
    return preconditioner("coarsening and the rest of a hierarchy's set-up stay PETSc's");
  return preconditioner("we have no code for it");
}

OthersWork work_of(Mat A) {
  const char *const what = "products with matrices of type ";
  if (has_any_type(A, {MATSHELL, MATPYTHON})) return describe(what, type_of(A), own_code, OthersWork::program);
  if (has_type(A, MATSEQAIJ) || is_our_baij(A) || (process.is_asked_for(by_nap) && std::strstr(type_of(A), "sbaij"))) {
    const char *const refusal = commonest_refusal("matrices");
    return describe(what, type_of(A),
                    refusal ? refusal : "they were not asked for, or that is their own part of the work");
  }
  if (!is_aij(A)) return describe_format(what, A);
  return describe(what, type_of(A), is_node_aware(A) ? "that feature is left out" : "they are not node-aware");
}

OthersWork work_of_sparse_product(Mat C) {
  const char *const refusal = commonest_refusal("sparse_products");
  const char *const what = "products of two matrices";
  if (!refusal || !C->product || !is_aij(C->product->A) || !is_aij(C->product->B))
    return describe(what, "", "their operands are not node-aware AIJ matrices");
  return describe(what, "", refusal, OthersWork::petsc,
                  std::strstr(refusal, "_via") ? "name no algorithm for products of two matrices" : nullptr);
}

template <class Handle, OthersWork (*work)(Handle)>
OthersWork work_on(PetscObject object) {
  return work(reinterpret_cast<Handle>(object));
}

}  // namespace

DescribeWork describer_of(std::string_view event) {
  const auto is_any = [&](std::initializer_list<std::string_view> names) {
    return std::find(names.begin(), names.end(), event) != names.end();
  };
  if (is_any({"PCSetUp", "PCApply"})) return work_on<PC, work_of>;
  if (is_any({"MatMult", "MatMultAdd", "MatMultTranspose"})) return work_on<Mat, work_of>;
  if (event == "MatSOR") return work_on<Mat, work_of_sweeps>;
  if (is_any({"MatMatMultSym", "MatMatMultNum", "MatTrnMatMultSym", "MatTrnMatMultNum", "MatMatTrnMultSym",
              "MatMatTrnMultNum", "MatPtAPSymbolic", "MatPtAPNumeric", "MatRARtSym", "MatRARtNum", "MatMatMatMultSym",
              "MatMatMatMultNum"}))
    return work_on<Mat, work_of_sparse_product>;
  // Such as SNESFunctionEval and TSJacobianEval, which call the program.
  if (event.size() > 4 && event.substr(event.size() - 4) == "Eval")
    return [](PetscObject) { return OthersWork{OthersWork::program}; };
  return nullptr;
}

}  // namespace nap
