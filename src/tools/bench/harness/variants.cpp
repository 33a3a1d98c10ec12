#include "tools/bench/harness/variants.hpp"

#include <algorithm>
#include <cstring>

#include "tools/bench/harness/timing.hpp"
#include "tools/common/options.hpp"

namespace nap {
namespace {

bool same(const char *a, const char *b) { return std::strcmp(a, b) == 0; }

/// A sequential block reads the options at its first use.
void use_once(Mat A) {
  Owned<Vec> x, y;
  call(MatCreateVecs(A, x.out(), y.out()));
  call(MatMult(A, x, y));
}

}  // namespace

bool Variant::is_ours() const { return same(type, MATMPIAIJNAP); }
bool Variant::uses_plugin() const { return is_ours() || under_nap || same(sf_type, PETSCSFNAP); }
bool Variant::is_mpiaij() const { return same(type, MATMPIAIJ); }

bool Variant::suits(const LocalRows &rows) const {
  int square = rows.count() == rows.columns ? 1 : 0;
  int populated = rows.count() > 0 && rows.columns > 0 ? 1 : 0;
  check(MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  check(MPI_Allreduce(MPI_IN_PLACE, &populated, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  if (same(type, MATMPIBAIJ)) return rows.block_size > 1;
  if (same(type, MATSEQAIJ)) return size_of(PETSC_COMM_WORLD) == 1;
  if (same(type, MATHYPRE)) return PetscDefined(HAVE_HYPRE) && populated != 0;
  if (same(type, MATMPISELL) || same(type, MATMPIAIJSELL)) return square != 0 && populated != 0;
  return true;
}

const std::vector<Variant> &all_variants() {
  static const std::vector<Variant> variants{
      {"mpiaij", MATMPIAIJ},
      {"neighbor", MATMPIAIJ, PETSCSFNEIGHBOR},
      {"mpisell", MATMPISELL},
      {"mpiaijsell", MATMPIAIJSELL},
      {"mpibaij", MATMPIBAIJ},
      {"mpibaij_nap", MATMPIBAIJ, PETSCSFBASIC, MAT_NAP_STRATEGY_AUTO, true, true},
      {"seqaij_nap", MATSEQAIJ, PETSCSFBASIC, MAT_NAP_STRATEGY_AUTO, true, true},
      {"hypre", MATHYPRE},
      {"sf_nap", MATMPIAIJ, PETSCSFNAP, MAT_NAP_STRATEGY_AUTO, false},
      {"standard", MATMPIAIJNAP, PETSCSFBASIC, MAT_NAP_STRATEGY_STANDARD, false},
      {"direct", MATMPIAIJNAP, PETSCSFBASIC, MAT_NAP_STRATEGY_DIRECT, false},
      {"two_step", MATMPIAIJNAP, PETSCSFBASIC, MAT_NAP_STRATEGY_TWO_STEP, false},
      {"three_step", MATMPIAIJNAP, PETSCSFBASIC, MAT_NAP_STRATEGY_THREE_STEP, false},
      {"mpiaijnap", MATMPIAIJNAP},
  };
  return variants;
}

Matrix build_by_rows(MPI_Comm comm, const Variant &variant, const LocalRows &rows) {
  PetscInt first = 0;
  check(MPI_Exscan(&rows.columns, &first, 1, MPIU_INT, MPI_SUM, comm));
  if (rank_in(comm) == 0) first = 0;
  const PetscInt size = same(variant.type, MATMPIBAIJ) ? rows.block_size : 1;
  std::vector<PetscInt> own(rows.count() / size), other(own.size()), blocks;
  for (std::size_t i = 0; i < own.size(); ++i) {
    blocks.assign(rows.column.begin() + rows.start[i * size], rows.column.begin() + rows.start[(i + 1) * size]);
    for (PetscInt &column : blocks) column -= column % size;
    std::sort(blocks.begin(), blocks.end());
    blocks.erase(std::unique(blocks.begin(), blocks.end()), blocks.end());
    for (const PetscInt column : blocks) ++(column >= first && column < first + rows.columns ? own : other)[i];
  }
  Mat A = nullptr;
  call(MatCreate(comm, &A));
  call(MatSetSizes(A, rows.count(), rows.columns, PETSC_DETERMINE, rows.global_columns));
  call(MatSetType(A, variant.type));
  if (variant.strategy != MAT_NAP_STRATEGY_AUTO) call(MatNAPSetStrategy(A, variant.strategy));
  call(MatSeqAIJSetPreallocation(A, 0, own.data()));
  call(MatMPIAIJSetPreallocation(A, 0, own.data(), 0, other.data()));
  call(MatMPIBAIJSetPreallocation(A, size, 0, own.data(), 0, other.data()));
  call(MatMPISELLSetPreallocation(A, 0, own.data(), 0, other.data()));
  for (PetscInt i = 0, row = first; i < rows.count(); ++i, ++row) {
    call(MatSetValues(A, 1, &row, rows.start[i + 1] - rows.start[i], rows.column.data() + rows.start[i],
                      rows.value.data() + rows.start[i], INSERT_VALUES));
  }
  call(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  call(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  return own_matrix(A);
}

Built build(MPI_Comm comm, const Variant &variant, const LocalRows &rows) {
  if (variant.under_nap) {
    const TemporaryOption everything("-nap", "true"), with_matrices("-nap_replace_mpiaij", "true");
    const Matrix A = build_by_rows(comm, variant, rows);
    use_once(A.get());
    return {A, 0};
  }
  const TemporaryOption scatter("-sf_type", variant.sf_type);
  // PETSc's conversions to these formats leave the blocks as they were, lose entries, or take quadratic time.
  if (same(variant.type, MATMPISELL) || same(variant.type, MATMPIAIJSELL) || same(variant.type, MATMPIBAIJ))
    return {build_by_rows(comm, variant, rows), 0};
  Built built{assemble(comm, rows), 0};
  Mat A = built.matrix.get();
  built.conversion_seconds = time_calls([&] { call(MatConvert(A, variant.type, MAT_INPLACE_MATRIX, &A)); }, 1);
  if (variant.strategy != MAT_NAP_STRATEGY_AUTO) call(MatNAPSetStrategy(A, variant.strategy));
  return built;
}

LocalRows with_dominant_diagonal(Mat A) {
  Owned<Mat> shifted;
  PetscReal norms[2] = {0, 0};
  PetscBool square = PETSC_FALSE;
  call(MatHasCongruentLayouts(A, &square));
  if (!square) throw InputError("-sweeps and -solve need a square matrix");
  call(MatNorm(A, NORM_1, &norms[0]));
  call(MatNorm(A, NORM_INFINITY, &norms[1]));
  call(MatDuplicate(A, MAT_COPY_VALUES, shifted.out()));
  call(MatSetOption(shifted, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  call(MatShift(shifted, norms[0] + norms[1]));
  return rows_of(shifted);
}

LocalRows without_exchange(const LocalRows &rows, PetscInt first_column) {
  const auto is_own = [&](PetscInt column) { return column >= first_column && column < first_column + rows.columns; };
  std::vector<PetscInt> ghosts;
  std::remove_copy_if(rows.column.begin(), rows.column.end(), std::back_inserter(ghosts), is_own);
  std::sort(ghosts.begin(), ghosts.end());
  ghosts.erase(std::unique(ghosts.begin(), ghosts.end()), ghosts.end());

  // Keeping the columns in order keeps each row sorted.
  const auto ghosts_before = [&](PetscInt column) {
    return static_cast<PetscInt>(std::lower_bound(ghosts.begin(), ghosts.end(), column) - ghosts.begin());
  };
  const PetscInt own_start = ghosts_before(first_column);
  LocalRows local = rows;
  for (PetscInt &column : local.column) {
    if (is_own(column)) column += own_start - first_column;
    else column = ghosts_before(column) + (column < first_column ? 0 : rows.columns);
  }
  local.block_size = 1;
  local.columns = local.global_columns = rows.columns + static_cast<PetscInt>(ghosts.size());
  return local;
}

}  // namespace nap
