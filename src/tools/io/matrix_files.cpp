// Loading a matrix file. The first rank reads it piece by piece, and hands each piece to the rows' owners.
#include <unistd.h>

#include <algorithm>
#include <limits>
#include <numeric>
#include <tuple>

#include "tools/common/matrices.hpp"
#include "tools/io/matrix_market.hpp"
#include "tools/io/petsc_binary.hpp"

namespace nap {
namespace {

PetscScalar to_scalar(std::complex<double> value) {
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(value.real(), value.imag());
#else
  return static_cast<PetscScalar>(value.real());
#endif
}

MatrixLimits limits() {
  // An empty row still costs this much in the matrices and vectors that the tools hold at once.
  constexpr double bytes_per_row = 1000;
  const double memory = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  const double rows = memory * size_of(PETSC_COMM_WORLD) / bytes_per_row;
  return {PetscDefined(USE_COMPLEX) != 0,
          static_cast<std::int64_t>(std::min(rows, static_cast<double>(std::numeric_limits<PetscInt>::max() - 1)))};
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

LocalRows sum_into_rows(std::vector<Entry> entries, std::int64_t first_row, std::int64_t last_row) {
  sort_by_place(entries);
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

template <class Reader, class... Arguments>
Matrix load_with(const Arguments &...arguments) {
  std::optional<Reader> reader;
  std::int64_t size[2] = {0, 0};
  on_first_rank([&] {
    reader.emplace(arguments...);
    size[0] = reader->rows();
    size[1] = reader->columns();
  });
  check(MPI_Bcast(size, 2, MPI_INT64_T, 0, PETSC_COMM_WORLD));
  const int rank = rank_in(PETSC_COMM_WORLD);
  const std::vector<std::int64_t> starts = split_evenly(size[0], size_of(PETSC_COMM_WORLD));

  std::vector<Entry> mine;
  for (int finished = 0; finished == 0;) {
    constexpr std::int64_t entries_in_a_piece = 1 << 16;
    std::vector<Entry> piece;
    on_first_rank([&] {
      piece = reader->read(entries_in_a_piece);
      finished = reader->finished() ? 1 : 0;
    });
    scatter(std::move(piece), starts, mine);
    check(MPI_Bcast(&finished, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  }
  LocalRows rows = sum_into_rows(std::move(mine), starts[rank], starts[rank + 1]);
  rows.global_columns = static_cast<PetscInt>(size[1]);
  return assemble(PETSC_COMM_WORLD, rows);
}

}  // namespace

Matrix load(const std::string &path) {
  int binary = 0;
  on_first_rank([&] { binary = is_petsc_binary(path) ? 1 : 0; });
  check(MPI_Bcast(&binary, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  return binary != 0 ? load_with<PetscBinaryReader>(path, limits()) : load_with<MatrixMarketReader>(path, limits());
}

}  // namespace nap
