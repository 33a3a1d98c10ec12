// Stock matrices from problems and files. Each is spread over PETSC_COMM_WORLD, and no rank ever holds all of one.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "tools/common/table.hpp"
#include "tools/common/tool.hpp"
#include "tools/io/matrix_reader.hpp"
#include "tools/problems/problems.hpp"

namespace nap {

using Matrix = std::shared_ptr<_p_Mat>;

/// Takes over the caller's reference.
Matrix own_matrix(Mat A);

/// One rank's rows, with global columns.
struct LocalRows {
  PetscInt columns = PETSC_DECIDE;  ///< this rank's share of them
  PetscInt global_columns = PETSC_DETERMINE;
  PetscInt block_size = 1;
  std::vector<PetscInt> start{0};
  std::vector<PetscInt> column;
  std::vector<PetscScalar> value;

  PetscInt count() const { return static_cast<PetscInt>(start.size() - 1); }
};

LocalRows rows_of(Mat A);

/// An `mpiaij`.
Matrix assemble(MPI_Comm comm, const LocalRows &rows);

/// Collective. What this PETSc's indices and the memory that is left allow.
MatrixLimits limits_of_this_run();

/// Throws InputError on all ranks if the problem is beyond those limits.
Matrix generate(const Problem &problem);

/// Any file that `open_matrix` takes. Throws InputError on all ranks.
Matrix load(const std::string &path);

struct MultigridLevel {
  Matrix matrix;
  /// From the next coarser level; null on the coarsest.
  Matrix interpolation;
  /// The preconditioner would leave ranks idle rather than give each fewer rows.
  int least_rows = 1;
};

/// The hierarchy of GAMG, or of the multigrid preconditioner that the options choose. The finest level is first.
std::vector<MultigridLevel> multigrid_levels(const Matrix &A);

/// Collective. The columns `rows` and `nonzeros`.
Record size_columns(Mat A);

}  // namespace nap
