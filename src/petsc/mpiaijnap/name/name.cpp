#include "petsc/mpiaijnap/name/name.hpp"

#include <utility>

namespace nap {
namespace {

/// The name that a matrix does not have at present. It lives as long as the matrix.
struct OtherName {
  static constexpr const char *key = "NAPOtherName";

  ~OtherName() { (void)PetscFree(text); }

  char *text = nullptr;
};

}  // namespace

PetscErrorCode rename(Mat A, MatType name) {
  OtherName *other = nullptr;

  PetscFunctionBegin;
  if (has_type(A, name)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(find_attached(as_object(A), &other));
  if (!other) PetscCall(attach_new(as_object(A), &other));
  if (!other->text || std::strcmp(other->text, name) != 0) {
    PetscCall(PetscFree(other->text));
    PetscCall(PetscStrallocpy(name, &other->text));
  }
  std::swap(other->text, as_object(A)->type_name);
  set_operations(A, is_node_aware(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
