#include "petsc/sequential/feature.hpp"

#include "petsc/block/record.hpp"
#include "petsc/block/settings.hpp"
#include "petsc/hooks/imports.hpp"

namespace nap {
namespace {

/// The block formats choose their products and their SOR when they learn their block size.
PetscErrorCode follow_preallocation(Mat made) {
  const char *const name =
      format_of(made) == Format::baij ? "MatSeqBAIJSetPreallocation_C" : "MatSeqSBAIJSetPreallocation_C";
  return change_registered<decltype(&MatSeqBAIJSetPreallocation)>(&as_object(made)->qlist, name, [](auto &stock) {
    follow_with(stock, [](Mat A, auto...) {
      return format_of(A) == Format::other ? PETSC_SUCCESS : extend_block(A, BlockAge::unseen);
    });
  });
}

PetscErrorCode extend_if_asked_for(Mat made) {
  bool is_ours = false;

  PetscFunctionBegin;
  PetscCall(are_all_blocks_ours(as_object(made)->options, &is_ours));
  if (!is_ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(extend_block(made, BlockAge::just_made));
  PetscCall((format_of(made) == Format::aij ? follow_coo_preallocation : follow_preallocation)(made));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_sequential_constructors() {
  PetscFunctionBegin;
  for (const char *name : {MATSEQAIJ, MATSEQBAIJ, MATSEQSBAIJ}) {
    PetscCall(change_registered<PetscErrorCode (*)(Mat)>(&MatList, name, [](auto &create) {
      // Each may have other hooks round it by now.
      follow_with<12>(create, [](Mat made) { return extend_if_asked_for(made); });
    }));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode set_type(decltype(&MatSetType) stock, Mat A, MatType type) {
  if (!A || !type || std::strcmp(type, MATAIJNAP) != 0) return stock(A, type);
  const bool had_type = format_of(A) == Format::aij;

  PetscFunctionBegin;
  PetscCall(stock(A, type));
  if (format_of(A) != Format::aij || !process.is_loaded()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(adopt_blocks(nullptr, 1, &A, had_type ? BlockAge::seen : BlockAge::just_made));
  PetscCall(follow_coo_preallocation(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_type_name() {
  redirect_imports(
      {wrapped_import<decltype(MatSetType)>("MatSetType", [](auto... arguments) { return set_type(arguments...); })},
      Importers::petsc_and_users);
  return PETSC_SUCCESS;
}

}  // namespace

std::vector<Hook *> SequentialMatrices::hooks() {
  static Hook constructors{by_matrices, Hook::optional, hook_sequential_constructors,
                           "the constructors and preallocations of SeqAIJ, SeqBAIJ and SeqSBAIJ",
                           "-nap takes every sequential matrix"};
  static Hook name{by_type_name, Hook::optional, hook_type_name, "the imports of MatSetType",
                   "on one rank aijnap is seqaij, and no constructor learns which name was asked for"};
  static Hook dense{by_nap | by_sequential_type, Hook::optional, hook_sequential_dense_products,
                    "SeqDense's constructor", "a dense matrix chooses how a SeqAIJ multiplies it"};
  return {&constructors, &name, &dense};
}

}  // namespace nap
