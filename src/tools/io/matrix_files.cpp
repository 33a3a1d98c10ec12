// Loading a matrix file. The first rank reads it piece by piece, and hands each piece to the rows' owners.
#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>

#include "tools/common/matrices.hpp"
#include "tools/common/progress.hpp"

namespace nap {
namespace {

PetscScalar to_scalar(std::complex<double> value) {
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(value.real(), value.imag());
#else
  return static_cast<PetscScalar>(value.real());
#endif
}

void sort_by_place(std::vector<Entry> &entries) {
  std::stable_sort(entries.begin(), entries.end(), [](const Entry &a, const Entry &b) {
    return std::tie(a.row, a.column) < std::tie(b.row, b.column);
  });
}

/// Appends to `mine` this rank's share of the first rank's `piece`.
void scatter(std::vector<Entry> piece, const std::vector<std::int64_t> &starts, std::vector<Entry> &mine) {
  sort_by_place(piece);
  std::vector<int> offsets;
  for (const std::int64_t start : starts) {
    const auto first = std::partition_point(piece.begin(), piece.end(), [&](const Entry &e) { return e.row < start; });
    offsets.push_back(static_cast<int>((first - piece.begin()) * sizeof(Entry)));
  }
  std::vector<int> sizes(offsets.size());
  std::adjacent_difference(offsets.begin(), offsets.end(), sizes.begin());
  int bytes = 0;
  check(MPI_Scatter(sizes.data() + 1, 1, MPI_INT, &bytes, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  const std::size_t before = mine.size();
  mine.resize(before + bytes / sizeof(Entry));
  check(MPI_Scatterv(piece.data(), sizes.data() + 1, offsets.data(), MPI_BYTE, mine.data() + before, bytes, MPI_BYTE, 0,
                     PETSC_COMM_WORLD));
}

/// Collective. A file that has both an entry and its mirror image would have each of them twice.
void refuse_both_triangles(const std::vector<Entry> &sorted, const std::string &path) {
  const auto clash = std::adjacent_find(sorted.begin(), sorted.end(), [](const Entry &a, const Entry &b) {
    return a.row == b.row && a.column == b.column && a.is_mirrored != b.is_mirrored;
  });
  fail_together(clash == sorted.end() ? ""
                                      : path + ": the banner says that the file has one triangle, but it has both (" +
                                            std::to_string(clash->row + 1) + ", " + std::to_string(clash->column + 1) +
                                            ") and its mirror image; write \"general\" in the banner");
}

LocalRows sum_into_rows(const std::vector<Entry> &entries, std::int64_t first_row, std::int64_t last_row) {
  LocalRows rows;
  auto entry = entries.begin();
  for (std::int64_t row = first_row; row < last_row; ++row) {
    for (std::int64_t previous = -1; entry != entries.end() && entry->row == row; previous = entry++->column) {
      if (entry->column != previous) {
        rows.column.push_back(static_cast<PetscInt>(entry->column));
        rows.value.emplace_back();
      }
      rows.value.back() += to_scalar(entry->value);
    }
    rows.start.push_back(static_cast<PetscInt>(rows.column.size()));
  }
  return rows;
}

}  // namespace

Matrix load(const std::string &path) {
  const MatrixLimits limits = limits_of_this_run();
  std::unique_ptr<MatrixReader> reader;
  std::int64_t size[3] = {};
  on_first_rank([&] {
    reader = open_matrix(path, limits);
    size[0] = reader->rows();
    size[1] = reader->columns();
    size[2] = reader->block_size();
  });
  check(MPI_Bcast(size, 3, MPI_INT64_T, 0, PETSC_COMM_WORLD));
  const int rank = rank_in(PETSC_COMM_WORLD);
  const std::vector<std::int64_t> starts = split_evenly(size[0], size_of(PETSC_COMM_WORLD), static_cast<int>(size[2]));

  std::vector<Entry> mine;
  for (int finished = 0; finished == 0;) {
    constexpr std::int64_t entries_in_a_piece = 1 << 16;
    std::vector<Entry> piece;
    on_first_rank([&] {
      piece = reader->read(entries_in_a_piece);
      finished = reader->finished() ? 1 : 0;
      show_progress("reading the matrix", reader->share_read());
    });
    scatter(std::move(piece), starts, mine);
    check(MPI_Bcast(&finished, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  }
  sort_by_place(mine);
  refuse_both_triangles(mine, path);
  LocalRows rows = sum_into_rows(std::exchange(mine, {}), starts[rank], starts[rank + 1]);
  rows.global_columns = static_cast<PetscInt>(size[1]);
  rows.block_size = static_cast<PetscInt>(size[2]);
  return assemble(PETSC_COMM_WORLD, rows);
}

}  // namespace nap
