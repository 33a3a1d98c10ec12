// -nap_check for the products of a matrix with vectors.
#pragma once

#include "petsc/check/check.hpp"
#include "petsc/mpiaijnap/state.hpp"

namespace nap {

/// How several vectors lie in one array: as the columns of a dense matrix, or interlaced as the unknowns of MAIJ.
struct VectorsInArray {
  std::size_t count = 1;
  bool interlaced = false;
};

/// The matrix of a product.
struct CheckedMatrix {
  CheckedMatrix(const MatState &state) : blocks(state.blocks()), scatter(state.scatter()) {}
  explicit CheckedMatrix(Mat sequential) : blocks{sequential} {}

  Blocks blocks;
  /// Null for a sequential one.
  PetscSF scatter = nullptr;
};

/// Neighbour-wise. Compares two results of op(A) x + y, entry by entry. Each may differ by the rounding of its own sum,
/// so a badly scaled matrix hides nothing. `y` may be empty.
PetscErrorCode expect_same_product(const Checked &what, const CheckedMatrix &matrix, bool transposed,
                                   VectorsInArray vectors, const Values &x, const Values &y, const Values &found,
                                   const Values &expected);

inline const char *name_of_product(bool transposed, Vec addend) {
  if (transposed) return addend ? "MatMultTransposeAdd" : "MatMultTranspose";
  return addend ? "MatMultAdd" : "MatMult";
}

/// Runs `ours`, which computes z = op(A) x + y or a residual, and under -nap_check compares it with `stock`.
template <class Stock, class Ours>
PetscErrorCode checked_product(const Checked &what, const CheckedMatrix &matrix, bool transposed, std::size_t unknowns,
                               Vec x, Vec y, Vec z, Stock stock, Ours ours) {
  Values factor, addend, found, expected;

  PetscFunctionBegin;
  if (!must_check()) PetscFunctionReturn(ours());
  PetscCall(read_values(x, &factor));
  PetscCall(read_values(y, &addend));
  PetscCall(run_both(z, stock, ours, &found, &expected));
  PetscCall(expect_same_product(what, matrix, transposed, {unknowns, true}, factor, addend, found, expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
