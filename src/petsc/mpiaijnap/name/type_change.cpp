#include "petsc/mpiaijnap/name/type_change.hpp"

#include <map>
#include <string>
#include <utility>

#include "comm/mpi/immortal.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {
namespace {

/// MPIAIJ's destructor drops this, which MatCreateMPIAIJSumSeqAIJ needs for reuse.
constexpr const char *merge_data = "MatMergeSeqsToMPI";

/// What a matrix was, between the destructor and the constructor of one MatSetType.
struct SetAside {
  static constexpr const char *key = "NAPSetAside";

  /// MPIAIJ's destructor knows only its own composed functions, and a debugging PETSc reports any that are left.
  ~SetAside() {
    if (holder) (void)compose_by_name(holder, false);
  }

  /// Has the storage, the name, the null spaces and the composed functions, and frees them if nobody takes them back.
  Owned<Mat> holder;
  _MatOps operations{};
  bool keeps_operations = true;
  PetscObjectState state = 0;
  PetscObjectState nonzero_state = 0;
};

void swap_contents(Mat a, Mat b) {
  std::swap(a->data, b->data);
  std::swap(a->stash, b->stash);
  std::swap(as_object(a)->type_name, as_object(b)->type_name);
  std::swap(a->nullsp, b->nullsp);
  std::swap(a->nearnullsp, b->nearnullsp);
  std::swap(a->preallocated, b->preallocated);
  std::swap(a->assembled, b->assembled);
  std::swap(a->was_assembled, b->was_assembled);
  std::swap(a->insertmode, b->insertmode);
}

PetscErrorCode copy_composed(Mat from, Mat to) {
  PetscObject data = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscFunctionListDuplicate(as_object(from)->qlist, &as_object(to)->qlist));
  PetscCall(PetscObjectQuery(as_object(from), merge_data, &data));
  PetscCall(PetscObjectCompose(as_object(to), merge_data, data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode discard(Mat A) {
  PetscFunctionBegin;
  if (has_type(A, between_types)) PetscCall(PetscObjectChangeTypeName(as_object(A), nullptr));
  PetscCall(MatState::destroy(A));
  PetscCall(detach<SetAside>(as_object(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The constructors that are wrapped and whose types extend the name `mpiaij`.
Immortal<std::map<MatFunction, std::string>> subclasses;

/// For the summary, which lists the parallel types of the program that we could not speed up.
void note_other_type(Mat A) {
  for (const char *type : {MATMPIBAIJ, MATMPISBAIJ}) {
    if (has_type(A, type) && !process.is_asked_for(by_nap)) matrices_feature.other_types.note(type);
  }
  for (const char *type : {MATMPISELL, MATMPIAIJPERM, MATMPIAIJCRL, MATMPIAIJSELL, MATMPIAIJMKL, MATMPIAIJCUSPARSE,
                           MATMPIAIJKOKKOS, MATHYPRE, MATIS, MATMFFD, MATSHELL}) {
    if (has_type(A, type)) matrices_feature.other_types.note(type);
  }
}

PetscErrorCode create_other_type(MatFunction create, Mat A) {
  SetAside *aside = nullptr;
  MatFunction create_mpiaij = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), &aside));
  if (!aside) PetscFunctionReturn(create(A));
  const auto subclass = subclasses->find(create);
  if (subclass == subclasses->end() || !static_cast<Mat>(aside->holder)->assembled) {
    PetscCall(discard(A));
    PetscFunctionReturn(create(A));
  }
  // MatSetType converts an assembled `mpiaij` to a subclass. It has not done so only because of our name.
  PetscCall(PetscFunctionListFind(MatList, MATMPIAIJ, &create_mpiaij));
  PetscCall(create_mpiaij(A));
  if (has_type(A, MATMPIAIJ) && A->assembled)
    PetscCall(MatConvert(A, subclass->second.c_str(), MAT_INPLACE_MATRIX, &A));
  else PetscCall(MatSetType(A, subclass->second.c_str()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode set_aside(Mat A, MatFunction create, MatFunction destroy, bool keeps_operations, bool *done) {
  SetAside *aside = nullptr;

  PetscFunctionBegin;
  // MatDestroy has dropped the last reference by now, and MatHeaderMerge the name.
  *done = as_object(A)->refct > 0 && has_either_name(A);
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(attach_new(as_object(A), &aside));
  aside->operations = *A->ops;
  aside->keeps_operations = keeps_operations;
  aside->state = as_object(A)->state;
  aside->nonzero_state = A->nonzerostate;
  PetscCall(MatCreate(comm_of(A), aside->holder.out()));
  Mat holder = aside->holder;
  PetscCall(create(holder));
  PetscCall(copy_composed(A, holder));
  swap_contents(A, holder);
  holder->ops->destroy = destroy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode take_back(Mat A, MatType name, bool *done) {
  SetAside *aside = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), &aside));
  // MatSetType does nothing if the name stays, so then the caller is the constructor of a subclass.
  *done = aside && name && !has_type(static_cast<Mat>(aside->holder), name);
  if (!*done) PetscFunctionReturn(aside ? discard(A) : PETSC_SUCCESS);
  Mat holder = aside->holder;
  swap_contents(A, holder);
  holder->ops->destroy = stock_ops.destroy;
  PetscCall(copy_composed(holder, A));
  if (aside->keeps_operations) *A->ops = aside->operations;
  as_object(A)->state = aside->state;
  A->nonzerostate = aside->nonzero_state;
  PetscCall(detach<SetAside>(as_object(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_other_matrix_types() {
  constexpr std::size_t most_types = 192;
  static int known_count = 0;
  const char **names = nullptr;
  int count = 0;

  PetscFunctionBegin;
  PetscCall(PetscFunctionListGet(MatList, &names, &count));
  if (known_count == 0) PetscCall(PetscRegisterFinalize([] { return static_cast<PetscErrorCode>(known_count = 0); }));
  for (int i = 0; i < count && count != known_count; ++i) {
    if (!names[i] || std::strcmp(names[i], MATMPIAIJ) == 0 || std::strcmp(names[i], MATMPIAIJNAP) == 0) continue;
    MatFunction create = nullptr;
    PetscCall(PetscFunctionListFind(MatList, names[i], &create));
    if (std::strncmp(names[i], MATMPIAIJ, std::strlen(MATMPIAIJ)) == 0) {
      PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { subclasses->emplace(create, names[i]); }));
    }
    wrap<most_types>(create, [](MatFunction original, Mat A) {
      const PetscErrorCode error = create_other_type(original, A);
      note_other_type(A);
      return error;
    });
    if (create) PetscCall(PetscFunctionListAdd(&MatList, names[i], create));
  }
  known_count = count;
  PetscCall(PetscFree(names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
