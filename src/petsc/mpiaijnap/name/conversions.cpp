// PETSc looks conversions up by exact type name. Instead of listing them, which would miss those of other versions and
// packages, we catch the lookup's last resort and repeat it under the name `mpiaij`.
#include "petsc/core/options.hpp"
#include "petsc/mpiaijnap/name/name.hpp"

namespace nap {
namespace {

/// Calls MatConvert with -matconvert_type hidden, because the outer call has applied it.
PetscErrorCode convert_again(Mat A, MatType type, MatReuse reuse, Mat *result) {
  PetscOptions none = nullptr;
  PetscBool overridden = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(as_object(A)->options, as_object(A)->prefix, "-matconvert_type", &overridden));
  if (overridden) {
    PetscCall(PetscOptionsCreate(&none));
    PetscCall(PetscOptionsPush(none));
  }
  PetscCall(MatConvert(A, type, reuse, result));
  if (overridden) {
    PetscCall(PetscOptionsPop());
    PetscCall(PetscOptionsDestroy(&none));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Does the copying, if any, of a conversion between MPIAIJ and MPIAIJNAP.
PetscErrorCode copy_storage(Mat A, MatReuse reuse, Mat *result) {
  PetscFunctionBegin;
  if (reuse == MAT_INITIAL_MATRIX) PetscCall(MatDuplicate(A, MAT_COPY_VALUES, result));
  if (reuse == MAT_REUSE_MATRIX) PetscCall(MatCopy(A, *result, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode convert_from_mpiaij(Mat A, MatType /*type*/, MatReuse reuse, Mat *result) {
  PetscFunctionBegin;
  PetscCall(copy_storage(A, reuse, result));
  if (reuse != MAT_REUSE_MATRIX) PetscCall(make_node_aware(*result, MATMPIAIJNAP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode convert_to_mpiaij(Mat A, MatType /*type*/, MatReuse reuse, Mat *result) {
  bool replace = false;

  PetscFunctionBegin;
  PetscCall(copy_storage(A, reuse, result));
  if (reuse == MAT_REUSE_MATRIX) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(read_flag(as_object(A)->options, replace_mpiaij_option, &replace));
  PetscCall(replace ? make_node_aware(*result, MATMPIAIJ) : make_stock(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode convert_to_other(Mat A, MatType type, MatReuse reuse, Mat *result) {
  PetscFunctionBegin;
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(make_stock(A));
  const NamedMpiaij name(A);
  PetscCall(convert_again(A, type, reuse, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode convert_from_other(Mat A, MatType /*type*/, MatReuse reuse, Mat *result) {
  PetscFunctionBegin;
  {
    const NamedMpiaij name(reuse == MAT_REUSE_MATRIX ? *result : nullptr);
    PetscCall(convert_again(A, MATMPIAIJ, reuse, result));
  }
  if (reuse != MAT_REUSE_MATRIX && has_type(*result, MATMPIAIJ)) PetscCall(make_node_aware(*result, MATMPIAIJNAP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode compose_conversions(Mat A, bool add) {
  PetscObject object = as_object(A);

  PetscFunctionBegin;
  // For a conversion to our name, PETSc also asks a new matrix that has it.
  if (!has_type(A, MATMPIAIJNAP)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectComposeFunction(object, "MatConvert_mpiaij_mpiaijnap_C", add ? convert_from_mpiaij : nullptr));
  PetscCall(
      PetscObjectComposeFunction(object, "MatConvert_mpiaijnap_mpiaijnap_C", add ? convert_from_mpiaij : nullptr));
  PetscCall(PetscObjectComposeFunction(object, "MatConvert_mpiaijnap_mpiaij_C", add ? convert_to_mpiaij : nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
