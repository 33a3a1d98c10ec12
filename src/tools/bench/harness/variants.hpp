// The ways in which nap-bench can hold one matrix: stock, PETSc's other formats, and ours.
#pragma once

#include <string>
#include <vector>

#include "tools/common/matrices.hpp"

namespace nap {

struct Variant {
  const char *name;
  MatType type;
  const char *sf_type = PETSCSFBASIC;
  /// For our type. Auto leaves it to the options.
  MatNAPStrategy strategy = MAT_NAP_STRATEGY_AUTO;
  bool by_default = true;
  /// Whether one of PETSc's types is built, and first used, under -nap.
  bool under_nap = false;

  bool is_ours() const;
  /// Through the matrix type, the star forest or -nap.
  bool uses_plugin() const;
  /// Whether it keeps MPIAIJ's storage and local product.
  bool is_mpiaij() const;
  /// Collective. Whether this PETSc has it, and it suits the matrix.
  bool suits(const LocalRows &rows) const;
};

/// `mpiaij` comes first.
const std::vector<Variant> &all_variants();
inline std::vector<Variant> stock_and_ours() { return {all_variants().front(), all_variants().back()}; }

struct Built {
  Matrix matrix;
  double conversion_seconds;
};

/// By MatSetValues, as a program would.
Matrix build_by_rows(MPI_Comm comm, const Variant &variant, const LocalRows &rows);

/// By conversion from `mpiaij`, where that works.
Built build(MPI_Comm comm, const Variant &variant, const LocalRows &rows);

/// Collective. The time of a sweep or an iteration does not depend on the values, but whether it succeeds does.
LocalRows with_dominant_diagonal(Mat A);

/// The same rows with only the columns that they own or use: on one rank, the product without its exchange.
LocalRows without_exchange(const LocalRows &rows, PetscInt first_column);

}  // namespace nap
