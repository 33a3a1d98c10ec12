#include "petsc/mpiaijnap/mult/origins.hpp"

#include <petscdmda.h>
#include <unistd.h>

namespace nap::test {
namespace {

/// This rank's rows, with global columns.
struct Rows {
  explicit Rows(const Shape &shape) {
    const Held<Mat> A = random_matrix(MATMPIAIJ, shape);
    MUST(MatGetLocalSize(A, &count, &local_columns));
    MUST(MatGetOwnershipRange(A, &first, nullptr));
    for (PetscInt row = first; row < first + count; ++row) {
      PetscInt length = 0;
      const PetscInt *row_columns = nullptr;
      const PetscScalar *row_values = nullptr;
      MUST(MatGetRow(A, row, &length, &row_columns, &row_values));
      columns.insert(columns.end(), row_columns, row_columns + length);
      values.insert(values.end(), row_values, row_values + length);
      MUST(MatRestoreRow(A, row, &length, &row_columns, &row_values));
      start.push_back(static_cast<PetscInt>(columns.size()));
    }
  }

  Held<Mat> empty_matrix(MatType type) const {
    Held<Mat> A;
    MUST(MatCreate(PETSC_COMM_WORLD, &A));
    MUST(MatSetSizes(A, count, local_columns, PETSC_DETERMINE, PETSC_DETERMINE));
    MUST(MatSetType(A, type));
    return A;
  }

  PetscInt count = 0, local_columns = 0, first = 0;
  std::vector<PetscInt> start{0}, columns;
  std::vector<PetscScalar> values;
};

Held<Mat> with_type(Held<Mat> A, MatType type) {
  MUST(MatSetType(A, type));
  return A;
}

/// This rank's own rows or columns, shuffled.
Held<IS> shuffled(Mat A, bool rows, std::uint64_t seed) {
  PetscInt first = 0;
  PetscInt last = 0;
  Held<IS> list;
  MUST((rows ? MatGetOwnershipRange : MatGetOwnershipRangeColumn)(A, &first, &last));
  std::vector<PetscInt> indices(last - first);
  std::iota(indices.begin(), indices.end(), first);
  std::shuffle(indices.begin(), indices.end(), std::mt19937_64(seed));
  MUST(ISCreateGeneral(PETSC_COMM_WORLD, last - first, indices.data(), PETSC_COPY_VALUES, &list));
  return list;
}

Held<Mat> from_csr(MatType type, const Shape &shape) {
  const Rows rows(shape);
  Held<Mat> A = rows.empty_matrix(type);
  MUST(MatMPIAIJSetPreallocationCSR(A, rows.start.data(), rows.columns.data(), rows.values.data()));
  return A;
}

Held<Mat> from_arrays(MatType type, const Shape &shape) {
  const Rows rows(shape);
  Held<Mat> A;
  MUST(MatCreateMPIAIJWithArrays(PETSC_COMM_WORLD, rows.count, rows.local_columns, PETSC_DETERMINE, PETSC_DETERMINE,
                                 rows.start.data(), rows.columns.data(), rows.values.data(), &A));
  return with_type(std::move(A), type);
}

Held<Mat> from_coo(MatType type, const Shape &shape) {
  Rows rows(shape);
  std::vector<PetscInt> row_of;
  for (PetscInt i = 0; i < rows.count; ++i) row_of.resize(rows.start[i + 1], rows.first + i);
  Held<Mat> A = rows.empty_matrix(type);
  MUST(MatSetPreallocationCOO(A, static_cast<PetscInt>(row_of.size()), row_of.data(), rows.columns.data()));
  MUST(MatSetValuesCOO(A, rows.values.data(), INSERT_VALUES));
  return A;
}

Held<Mat> from_sequential_rows(MatType type, const Shape &shape) {
  const Held<Mat> whole = random_matrix(MATMPIAIJ, shape);
  Held<Mat> local, A;
  PetscInt columns = 0;
  MUST(MatGetLocalSize(whole, nullptr, &columns));
  MUST(MatMPIAIJGetLocalMat(whole, MAT_INITIAL_MATRIX, &local));
  MUST(MatCreateMPIMatConcatenateSeqMat(PETSC_COMM_WORLD, local, columns, MAT_INITIAL_MATRIX, &A));
  return world_size() > 1 ? with_type(std::move(A), type) : random_matrix(type, shape);
}

Held<Mat> from_file(MatType type, const Shape &shape) {
  int id = getpid();
  MPI_Bcast(&id, 1, MPI_INT, 0, PETSC_COMM_WORLD);
  const std::string path = "origin-" + std::to_string(id) + ".bin";
  const Options options("-viewer_binary_skip_info");
  Held<PetscViewer> file;
  Held<Mat> A = Rows(shape).empty_matrix(type);
  MUST(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path.c_str(), FILE_MODE_WRITE, &file));
  MUST(MatView(random_matrix(MATMPIAIJ, shape), file));
  MUST(PetscViewerDestroy(&file));
  MUST(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path.c_str(), FILE_MODE_READ, &file));
  MUST(MatLoad(A, file));
  if (world_rank() == 0) std::remove(path.c_str());
  return A;
}

/// Its rows are not sorted.
Held<Mat> from_submatrix(MatType type, const Shape &shape) {
  const Held<Mat> A = random_matrix(type, shape);
  Held<Mat> part;
  const Held<IS> lists[] = {shuffled(A, true, 1), shuffled(A, false, 2)};
  MUST(MatCreateSubMatrix(A, lists[0], lists[1], MAT_INITIAL_MATRIX, &part));
  MUST(MatScale(A, 2));
  MUST(MatCreateSubMatrix(A, lists[0], lists[1], MAT_REUSE_MATRIX, &part));
  return part;
}

Held<Mat> from_permutation(MatType type, const Shape &shape) {
  const Held<Mat> A = random_matrix(type, shape);
  Held<Mat> permuted;
  const Held<IS> lists[] = {shuffled(A, true, 1), shuffled(A, false, 2)};
  MUST(MatPermute(A, lists[0], lists[1], &permuted));
  return world_size() > 1 ? std::move(permuted) : random_matrix(type, shape);
}

Held<Mat> from_transpose(MatType type, const Shape &shape) {
  Held<Mat> transposed;
  MUST(MatTranspose(random_matrix(type, shape), MAT_INITIAL_MATRIX, &transposed));
  return transposed;
}

template <MatProductType kind>
Held<Mat> from_product(MatType type, const Shape &shape) {
  const Held<Mat> A = random_matrix(type, {shape.seed, true, shape.empty_ranks, shape.most_rows});
  Held<Mat> C;
  MUST(MatProductCreate(A, A, nullptr, &C));
  MUST(MatProductSetType(C, kind));
  MUST(MatProductSetFromOptions(C));
  MUST(MatProductSymbolic(C));
  MUST(MatProductNumeric(C));
  MUST(MatProductClear(C));
  return C;
}

Held<Mat> from_nest(MatType type, const Shape &shape) {
  const Held<Mat> A = random_matrix(MATAIJ, shape);
  Held<Mat> nest;
  Mat blocks[] = {A, nullptr, A, A};
  MUST(MatCreateNest(PETSC_COMM_WORLD, 2, nullptr, 2, nullptr, blocks, &nest));
  return world_size() > 1 ? with_type(converted(nest, MATAIJ), type) : random_matrix(type, shape);
}

/// With equal rows, and explicit zeros.
Held<Mat> from_grid(MatType type, const Shape &shape) {
  Held<DM> grid;
  Held<Mat> A;
  MUST(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, 9, 9, PETSC_DECIDE,
                    PETSC_DECIDE, 2 + shape.seed % 5, 1, nullptr, nullptr, &grid));
  MUST(DMSetMatType(grid, type));
  MUST(DMSetUp(grid));
  MUST(DMCreateMatrix(grid, &A));
  MUST(MatSetRandom(A, nullptr));
  MUST(MatSetDM(A, nullptr));
  return A;
}

}  // namespace

const std::vector<Origin> &origins() {
  static const std::vector<Origin> all{
      {"MatSetValues", [](MatType type, const Shape &shape) { return random_matrix(type, shape); }},
      {"a submatrix", from_submatrix},
      {"CSR", from_csr},
      {"arrays", from_arrays},
      {"COO", from_coo},
      {"sequential rows", from_sequential_rows},
      {"a file", from_file},
      {"a permutation", from_permutation},
      {"a transpose", from_transpose},
      {"AB", from_product<MATPRODUCT_AB>},
      {"AtB", from_product<MATPRODUCT_AtB>},
      {"PtAP", from_product<MATPRODUCT_PtAP>},
      {"a nest", from_nest},
      {"a grid", from_grid},
      {"a dense matrix",
       [](MatType type, const Shape &shape) {
         return with_type(converted(converted(random_matrix(MATMPIAIJ, shape), MATMPIDENSE), MATMPIAIJ), type);
       }},
  };
  return all;
}

bool has_sorted_rows(Mat A) {
  Mat blocks[2] = {};
  int sorted = 1;
  MUST(MatMPIAIJGetSeqAIJ(A, &blocks[0], &blocks[1], nullptr));
  for (Mat block : blocks) {
    const PetscInt *start = nullptr;
    const PetscInt *columns = nullptr;
    PetscInt rows = 0;
    MUST(MatGetLocalSize(block, &rows, nullptr));
    MUST(MatSeqAIJGetCSRAndMemType(block, &start, &columns, nullptr, nullptr));
    for (PetscInt row = 0; row < rows; ++row) sorted &= std::is_sorted(columns + start[row], columns + start[row + 1]);
  }
  MPI_Allreduce(MPI_IN_PLACE, &sorted, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD);
  return sorted != 0;
}

}  // namespace nap::test
