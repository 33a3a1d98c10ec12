#include "petsc/check/check.hpp"

#include <algorithm>
#include <map>

namespace nap {
namespace {

/// Calls `visit(column, values)` for each column of this rank's rows.
template <class Scalar, class Visit>
PetscErrorCode for_each_dense_column(Mat dense, Scalar *array, Visit visit) {
  PetscInt rows = 0, columns = 0, stride = 0;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(dense, &rows, nullptr));
  PetscCall(MatGetSize(dense, nullptr, &columns));
  PetscCall(MatDenseGetLDA(dense, &stride));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    for (std::ptrdiff_t column = 0; column < columns && rows > 0; ++column)
      visit(column * rows, array + column * stride, rows);
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

struct EntryPair {
  PetscScalar values[2] = {};
  bool present[2] = {};
};

PetscErrorCode add_row(Mat A, PetscInt row, int side, std::map<PetscInt, EntryPair> *entries) {
  PetscInt count = 0;
  const PetscInt *columns = nullptr;
  const PetscScalar *values = nullptr;

  PetscFunctionBegin;
  PetscCall(MatGetRow(A, row, &count, &columns, &values));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    for (PetscInt k = 0; k < count; ++k) {
      EntryPair &entry = (*entries)[columns[k]];
      entry.values[side] += values[k];
      entry.present[side] = true;
    }
  }));
  PetscCall(MatRestoreRow(A, row, &count, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscReal rounding_of_sums() {
  static const PetscReal share = PetscPowReal(PETSC_MACHINE_EPSILON, 0.625);
  return share;
}

PetscReal rounding_of_solves(PetscReal sensitivity) {
  const PetscReal unit = process.single_precision ? std::numeric_limits<float>::epsilon() : PETSC_MACHINE_EPSILON;
  return (process.single_precision ? 1 : 16) * PetscSqrtReal(unit) +
         (process.single_precision ? 4 : 64) * unit * sensitivity;
}

PetscReal largest_finite(const Values &values) {
  PetscReal largest = 0;
  for (const PetscScalar value : values) {
    if (!PetscIsInfOrNanScalar(value)) largest = std::max(largest, PetscAbsScalar(value));
  }
  return largest;
}

bool is_close(PetscScalar found, PetscScalar expected, PetscReal allowed) {
  // Below this, squares and products lose digits by underflow.
  static const PetscReal tiny = PetscSqrtReal(std::numeric_limits<PetscReal>::min());
  if (PetscIsInfOrNanScalar(expected) || PetscIsInfOrNanReal(allowed)) return true;
  return !PetscIsInfOrNanScalar(found) && PetscAbsScalar(found - expected) <= allowed + tiny;
}

PetscErrorCode report_difference(const Checked &what, const char *where, PetscScalar found, PetscScalar expected) {
  const _p_PetscObject nothing{};
  const _p_PetscObject &object = what.object ? *what.object : nothing;
  const auto or_none = [](const char *text) { return text ? text : "none"; };

  PetscFunctionBegin;
  SETERRQ(
      PETSC_COMM_SELF, PETSC_ERR_PLIB,
      "-nap_check: %s differs from PETSc's own on a %s (type %s, name %s, prefix %s). On rank %d, %s is %.17g where "
      "PETSc has %.17g, a difference of %.3g. Run with -nap_without %s",
      what.operation, what.object ? object.class_name : "communicator", or_none(object.type_name), or_none(object.name),
      or_none(object.prefix), PetscGlobalRank, where, static_cast<double>(PetscRealPart(found)),
      static_cast<double>(PetscRealPart(expected)), static_cast<double>(PetscAbsScalar(found - expected)),
      what.feature.name);
}

PetscErrorCode expect_same_bytes(const Checked &what, const void *found, const void *expected, std::size_t bytes) {
  const auto *const first = static_cast<const unsigned char *>(found);
  const auto [ours, theirs] = std::mismatch(first, first + bytes, static_cast<const unsigned char *>(expected));
  ++results_checked;
  return ours == first + bytes ? PETSC_SUCCESS : report_difference(what, "a byte", *ours, *theirs);
}

PetscErrorCode read_values(Vec v, Values *values) {
  const PetscScalar *array = nullptr;
  PetscInt count = 0;

  PetscFunctionBegin;
  values->clear();
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(v, &count));
  PetscCall(VecGetArrayRead(v, &array));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { values->assign(array, array + count); }));
  PetscCall(VecRestoreArrayRead(v, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode write_values(Vec v, const Values &values) {
  PetscScalar *array = nullptr;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(v, &array));
  std::copy(values.begin(), values.end(), array);
  PetscCall(VecRestoreArrayWrite(v, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode read_values(Mat dense, Values *values) {
  const PetscScalar *array = nullptr;

  PetscFunctionBegin;
  values->clear();
  PetscCall(MatDenseGetArrayRead(dense, &array));
  PetscCall(for_each_dense_column(dense, array, [&](std::ptrdiff_t, const PetscScalar *column, PetscInt rows) {
    values->insert(values->end(), column, column + rows);
  }));
  PetscCall(MatDenseRestoreArrayRead(dense, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode write_values(Mat dense, const Values &values) {
  PetscScalar *array = nullptr;

  PetscFunctionBegin;
  PetscCall(MatDenseGetArrayWrite(dense, &array));
  PetscCall(for_each_dense_column(dense, array, [&](std::ptrdiff_t first, PetscScalar *column, PetscInt rows) {
    std::copy_n(values.begin() + first, rows, column);
  }));
  PetscCall(MatDenseRestoreArrayWrite(dense, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode expect_same_rows(const Checked &what, Mat found, Mat expected, PetscReal allowed, bool same_pattern) {
  PetscInt first = 0, last = 0;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(expected, &first, &last));
  for (PetscInt row = first; row < last; ++row) {
    std::map<PetscInt, EntryPair> entries;
    PetscCall(add_row(found, row, 0, &entries));
    PetscCall(add_row(expected, row, 1, &entries));
    for (const auto &[column, entry] : entries) {
      const bool is_misplaced = same_pattern && entry.present[0] != entry.present[1];
      if (!is_misplaced && is_close(entry.values[0], entry.values[1], allowed)) continue;
      char where[128];
      std::snprintf(where, sizeof where, "entry (%" PetscInt_FMT ", %" PetscInt_FMT ")%s", row, column,
                    is_misplaced ? ", which only one of the two stores," : "");
      PetscCall(report_difference(what, where, entry.values[0], entry.values[1]));
    }
  }
  ++results_checked;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
