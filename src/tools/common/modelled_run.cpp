#include "tools/common/modelled_run.hpp"

#include <filesystem>

#include "tools/io/machine_file.hpp"

namespace nap {
namespace {

/// A coarse level has only so many ranks that each gets `least_rows`, and those are spread over the machine.
std::vector<std::int64_t> level_starts(const MultigridLevel &level, int ranks) {
  PetscInt rows = 0, block_size = 1;
  call(MatGetSize(level.matrix.get(), &rows, nullptr));
  call(MatGetBlockSize(level.matrix.get(), &block_size));
  const auto active = static_cast<int>(std::clamp<std::int64_t>(rows / level.least_rows, 1, ranks));
  const std::vector<std::int64_t> of_active = split_evenly(rows, active, static_cast<int>(block_size));
  std::vector<std::int64_t> starts(ranks + 1);
  for (std::int64_t rank = 0; rank <= ranks; ++rank) starts[rank] = of_active[(rank * active + ranks - 1) / ranks];
  return starts;
}

}  // namespace

// Those that come with the tools lie beside the program in a build folder, or in the data folder of an installation.
Machine named_machine(const std::string &name) {
  const std::filesystem::path folder = std::filesystem::read_symlink("/proc/self/exe").parent_path();
  const std::string file = "machines/" + name + ".machine";
  for (const std::filesystem::path &path :
       {std::filesystem::path(name), folder / file, folder / NAP_DATA_FROM_BIN / file}) {
    if (std::error_code ignored; std::filesystem::exists(path, ignored)) return read_machine_file(path);
  }
  return read_machine_file(name);
}

std::int64_t smallest_piece() {
  Owned<Mat> A;
  PetscInt bytes = 0;
  call(MatCreateMPIAIJNAP(PETSC_COMM_SELF, 0, 0, 0, 0, 0, nullptr, 0, nullptr, A.out()));
  call(MatNAPGetSplitBytes(A, &bytes));
  return (bytes + std::int64_t{sizeof(PetscScalar)} - 1) / std::int64_t{sizeof(PetscScalar)};
}

Distribution distribution_of(const Matrix &A, std::vector<std::int64_t> row_starts,
                             std::vector<std::int64_t> column_starts) {
  const auto rows = std::make_shared<LocalRows>(rows_of(A.get()));
  return {std::move(row_starts), std::move(column_starts), [rows](std::int64_t row, Keys &columns) {
            columns.insert(columns.end(), rows->column.begin() + rows->start[row],
                           rows->column.begin() + rows->start[row + 1]);
          }};
}

std::vector<DistributedLevel> distribute(const std::vector<MultigridLevel> &levels, int ranks) {
  std::vector<DistributedLevel> result;
  for (auto level = levels.begin(); level != levels.end(); ++level) {
    const std::vector<std::int64_t> starts = level_starts(*level, ranks);
    result.push_back({distribution_of(level->matrix, starts, starts), std::nullopt});
    if (level->interpolation)
      result.back().interpolation = distribution_of(level->interpolation, starts, level_starts(level[1], ranks));
  }
  return result;
}

}  // namespace nap
