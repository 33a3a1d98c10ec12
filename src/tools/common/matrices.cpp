#include "tools/common/matrices.hpp"

#include <petscksp.h>

#include <limits>

#include "comm/node/memory.hpp"

namespace nap {
namespace {

void attach_rigid_body_modes(Mat A, const Problem &problem, std::int64_t first_row) {
  Owned<Vec> coordinates;
  Owned<MatNullSpace> modes;
  PetscScalar *values = nullptr;
  PetscInt count = 0;
  call(MatCreateVecs(A, coordinates.out(), nullptr));
  call(VecGetLocalSize(coordinates, &count));
  call(VecGetArrayWrite(coordinates, &values));
  for (PetscInt i = 0; i < count; i += 3) {
    double xyz[3];
    problem.position((first_row + i) / 3, xyz);
    std::copy_n(xyz, 3, values + i);
  }
  call(VecRestoreArrayWrite(coordinates, &values));
  call(MatNullSpaceCreateRigidBody(coordinates, modes.out()));
  call(MatSetNearNullSpace(A, modes));
}

}  // namespace

Matrix own_matrix(Mat A) {
  return {A, [](Mat owned) { (void)MatDestroy(&owned); }};
}

LocalRows rows_of(Mat A) {
  LocalRows rows;
  PetscInt first = 0;
  PetscInt last = 0;
  call(MatGetOwnershipRange(A, &first, &last));
  call(MatGetLocalSize(A, nullptr, &rows.columns));
  call(MatGetSize(A, nullptr, &rows.global_columns));
  call(MatGetBlockSize(A, &rows.block_size));
  for (PetscInt row = first; row < last; ++row) {
    PetscInt count = 0;
    const PetscInt *columns = nullptr;
    const PetscScalar *values = nullptr;
    call(MatGetRow(A, row, &count, &columns, &values));
    rows.column.insert(rows.column.end(), columns, columns + count);
    rows.value.insert(rows.value.end(), values, values + count);
    rows.start.push_back(static_cast<PetscInt>(rows.column.size()));
    call(MatRestoreRow(A, row, &count, &columns, &values));
  }
  return rows;
}

Matrix assemble(MPI_Comm comm, const LocalRows &rows) {
  Mat A = nullptr;
  call(MatCreate(comm, &A));
  Matrix result = own_matrix(A);
  call(MatSetSizes(A, rows.count(), rows.columns, PETSC_DETERMINE, rows.global_columns));
  call(MatSetBlockSize(A, rows.block_size));
  call(MatSetType(A, MATMPIAIJ));
  call(MatMPIAIJSetPreallocationCSR(A, rows.start.data(), rows.column.data(), rows.value.data()));
  return result;
}

MatrixLimits limits_of_this_run() {
  // What the tools hold at once, at the least: several matrices and vectors, and while reading, two lists of entries.
  constexpr double bytes_per_row = 400;
  constexpr double bytes_per_entry = 120;
  Comm node;
  check(MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, node.out()));
  const MemoryLeft left = MemoryLeft::read();
  auto memory = static_cast<double>(std::min(left.own, left.shared / size_of(node)));
  check(MPI_Allreduce(MPI_IN_PLACE, &memory, 1, MPI_DOUBLE, MPI_MIN, PETSC_COMM_WORLD));
  const double ranks = size_of(PETSC_COMM_WORLD);
  const double largest = std::min(static_cast<double>(std::numeric_limits<PetscInt>::max() - 1), 1e12);
  return {PetscDefined(USE_COMPLEX) != 0, static_cast<std::int64_t>(std::min(ranks * memory / bytes_per_row, largest)),
          static_cast<std::int64_t>(ranks * std::min(memory / bytes_per_entry, largest / 2))};
}

Matrix generate(const Problem &problem) {
  const int rank = rank_in(PETSC_COMM_WORLD);
  const std::vector<std::int64_t> starts = split_evenly(problem.rows, size_of(PETSC_COMM_WORLD), problem.block_size);
  Row row;
  problem.make_row(problem.rows / 2, row);
  const double entries = static_cast<double>(problem.rows) * static_cast<double>(row.columns.size());
  if (const std::string excess = limits_of_this_run().excess(problem.rows, problem.rows, entries); !excess.empty())
    throw InputError(problem.name + " with " + std::to_string(problem.rows) + " rows has " + excess);
  LocalRows rows;
  rows.columns = static_cast<PetscInt>(starts[rank + 1] - starts[rank]);
  rows.block_size = problem.block_size;
  for (std::int64_t index = starts[rank]; index < starts[rank + 1]; ++index) {
    problem.make_row(index, row);
    rows.column.insert(rows.column.end(), row.columns.begin(), row.columns.end());
    rows.value.insert(rows.value.end(), row.values.begin(), row.values.end());
    rows.start.push_back(static_cast<PetscInt>(rows.column.size()));
  }
  Matrix A = assemble(PETSC_COMM_WORLD, rows);
  if (problem.position) attach_rigid_body_modes(A.get(), problem, starts[rank]);
  return A;
}

std::vector<MultigridLevel> multigrid_levels(const Matrix &A) {
  Owned<PC> pc;
  PetscInt rows = 0;
  PetscInt columns = 0;
  PetscInt count = 0;
  call(MatGetSize(A.get(), &rows, &columns));
  if (rows != columns) throw InputError("-levels needs a square matrix");
  call(PCCreate(PETSC_COMM_WORLD, pc.out()));
  call(PCSetOperators(pc, A.get(), A.get()));
  call(PCSetType(pc, PCGAMG));
  call(PCSetFromOptions(pc));
  call(PCSetUp(pc));
  call(PCMGGetLevels(pc, &count));
  const auto shared = [](Mat B) {
    call(PetscObjectReference(as_object(B)));
    return own_matrix(B);
  };
  std::vector<MultigridLevel> levels;
  for (PetscInt level = count - 1; level >= 0; --level) {
    KSP smoother = nullptr;
    Mat matrix = nullptr;
    Mat interpolation = nullptr;
    call(PCMGGetSmoother(pc, level, &smoother));
    call(KSPGetOperators(smoother, nullptr, &matrix));
    if (level > 0) call(PCMGGetInterpolation(pc, level, &interpolation));
    // This is the default of -pc_gamg_process_eq_limit.
    const int least_rows = !levels.empty() && has_type(static_cast<PC>(pc), PCGAMG) ? 50 : 1;
    levels.push_back({shared(matrix), shared(interpolation), least_rows});
  }
  return levels;
}

Record size_columns(Mat A) {
  PetscInt rows = 0;
  MatInfo info;
  call(MatGetSize(A, &rows, nullptr));
  call(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  return {{"rows", static_cast<double>(rows)}, {"nonzeros", info.nz_used}};
}

}  // namespace nap
