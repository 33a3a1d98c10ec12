#include "tools/common/partition.hpp"

#include <algorithm>
#include <cstdlib>
#include <numeric>

namespace nap {
namespace {

/// The part of each of this rank's rows or columns.
using Assignment = std::vector<PetscInt>;

Assignment strided(PetscInt first, PetscInt last, int parts) {
  Assignment assignment;
  for (PetscInt index = first; index < last; ++index) assignment.push_back(index % parts);
  return assignment;
}

Assignment by_scotch(Mat A, int parts) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  call(MatGetSize(A, &rows, &columns));
  if (!PetscDefined(HAVE_PTSCOTCH)) throw InputError("-partition scotch needs a PETSc that was built with PT-Scotch");
  if (rows != columns) throw InputError("-partition scotch needs a square matrix");

  // Scotch 7's threads call MPI together, which PETSc has not asked MPI to allow.
  setenv("SCOTCH_PTHREAD_NUMBER", "1", 1);

  // Scotch wants a symmetric graph without loops.
  Owned<Mat> both;
  call(MatTranspose(A, MAT_INITIAL_MATRIX, both.out()));
  call(MatAXPY(both, 1, A, DIFFERENT_NONZERO_PATTERN));
  const LocalRows local = rows_of(both);
  PetscInt first = 0;
  PetscInt *start = nullptr;
  PetscInt *neighbour = nullptr;
  call(MatGetOwnershipRange(A, &first, nullptr));
  call(PetscCalloc1(local.start.size(), &start));
  call(PetscMalloc1(local.column.size() + 1, &neighbour));
  for (PetscInt row = 0; row < local.count(); ++row) {
    const PetscInt *all = local.column.data();
    start[row + 1] = static_cast<PetscInt>(
        std::remove_copy(all + local.start[row], all + local.start[row + 1], neighbour + start[row], first + row) -
        neighbour);
  }
  Owned<Mat> graph;
  Owned<MatPartitioning> partitioning;
  Owned<IS> result;
  call(MatCreateMPIAdj(PETSC_COMM_WORLD, local.count(), columns, start, neighbour, nullptr, graph.out()));
  call(MatPartitioningCreate(PETSC_COMM_WORLD, partitioning.out()));
  call(MatPartitioningSetAdjacency(partitioning, graph));
  call(MatPartitioningSetNParts(partitioning, parts));
  call(MatPartitioningSetType(partitioning, MATPARTITIONINGPTSCOTCH));
#if defined(PETSC_HAVE_PTSCOTCH)
  call(MatPartitioningPTScotchSetStrategy(partitioning, MP_PTSCOTCH_BALANCE));
#endif
  call(MatPartitioningApply(partitioning, result.out()));
  const PetscInt *indices = nullptr;
  call(ISGetIndices(result, &indices));
  Assignment assignment(indices, indices + local.count());
  call(ISRestoreIndices(result, &indices));
  return assignment;
}

/// Makes the list of old indices that this rank is to hold, and returns where each part starts.
std::vector<std::int64_t> renumber(const Assignment &assignment, int parts, IS *list) {
  std::vector<std::int64_t> starts(parts + std::size_t{1});
  for (const PetscInt part : assignment) ++starts[part + 1];
  check(MPI_Allreduce(MPI_IN_PLACE, starts.data(), parts + 1, MPI_INT64_T, MPI_SUM, PETSC_COMM_WORLD));
  std::partial_sum(starts.begin(), starts.end(), starts.begin());

  const auto count = static_cast<PetscInt>(assignment.size());
  if (size_of(PETSC_COMM_WORLD) == 1) {
    std::vector<PetscInt> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](PetscInt a, PetscInt b) { return assignment[a] < assignment[b]; });
    call(ISCreateGeneral(PETSC_COMM_WORLD, count, order.data(), PETSC_COPY_VALUES, list));
    return starts;
  }
  Owned<IS> destinations;
  call(ISCreateGeneral(PETSC_COMM_WORLD, count, assignment.data(), PETSC_USE_POINTER, destinations.out()));
  call(ISBuildTwoSided(destinations, nullptr, list));
  call(ISSort(*list));
  return starts;
}

}  // namespace

Partitioned partition(const Matrix &A, const std::string &kind, int parts) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  PetscInt block_size = 1;
  call(MatGetSize(A.get(), &rows, &columns));
  call(MatGetBlockSize(A.get(), &block_size));
  if (kind == "contiguous")
    return {A, split_evenly(rows, parts, static_cast<int>(block_size)),
            split_evenly(columns, parts, static_cast<int>(block_size))};

  check(MPI_Barrier(PETSC_COMM_WORLD));
  const double started = MPI_Wtime();
  PetscInt range[4] = {};
  call(MatGetOwnershipRange(A.get(), &range[0], &range[1]));
  call(MatGetOwnershipRangeColumn(A.get(), &range[2], &range[3]));
  const Assignment of_rows = kind == "scotch" ? by_scotch(A.get(), parts) : strided(range[0], range[1], parts);
  const Assignment of_columns = kind == "scotch" ? of_rows : strided(range[2], range[3], parts);

  Partitioned result;
  Owned<IS> row_list;
  Owned<IS> column_list;
  Mat moved = nullptr;
  result.row_starts = renumber(of_rows, parts, row_list.out());
  result.column_starts = renumber(of_columns, parts, column_list.out());
  call(MatCreateSubMatrix(A.get(), row_list, column_list, MAT_INITIAL_MATRIX, &moved));
  result.matrix = own_matrix(moved);
  result.seconds = MPI_Wtime() - started;
  check(MPI_Allreduce(MPI_IN_PLACE, &result.seconds, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  return result;
}

}  // namespace nap
