#include "tools/common/workload.hpp"

#include <algorithm>

#include "tools/common/options.hpp"

namespace nap {

OptionGroup Workload::options() {
  return {"Matrices (a LIST is separated by commas)",
          {
              {"-problem", "LIST",
               "random, banded, stencil5, stencil7, stencil27, blocks, blocks5, blocks7,\nanisotropic, elasticity, "
               "tetrahedra1, "
               "tetrahedra2 [random]"},
              {"-f", "FILE", "Matrix Market or PETSc binary; plain, compressed or in an archive"},
              {"-rows", "N", "rows in all (strong scaling)"},
              {"-rows_per_rank", "N", "rows for each rank (weak scaling) [1000]"},
              {"-nonzeros_per_rank", "N", "nonzeros for each rank (weak scaling)"},
              {"-nonzeros_per_row", "LIST", "of random and banded [25]"},
              {"-block_size", "N", "of blocks, blocks5 and blocks7 [3, 4 and 5]"},
              {"-seed", "N", "of the random numbers [1]"},
              {"-levels", nullptr, "every level of the matrix's GAMG hierarchy"},
              {"-partition", "LIST", "contiguous, strided, scotch [contiguous]"},
          }};
}

std::vector<SolverStep> solver_steps_from_options() {
  if (text_option("-solve") == "") return {SolverStep::cg, SolverStep::multigrid};
  std::vector<SolverStep> steps;
  for (const std::string &word : words_option("-solve", {}, {"cg", "multigrid"}))
    steps.push_back(word == "cg" ? SolverStep::cg : SolverStep::multigrid);
  return steps;
}

Workload Workload::from_options(int ranks) {
  constexpr std::int64_t huge = std::int64_t{1} << 40;
  Workload workload;
  workload.levels = flag_option("-levels");
  workload.partitions = words_option("-partition", {"contiguous"}, {"contiguous", "strided", "scotch"});
  // Scotch is judged against the partition before it.
  std::stable_partition(workload.partitions.begin(), workload.partitions.end(),
                        [](const auto &p) { return p != "scotch"; });

  const std::optional<std::string> file = text_option("-f");
  if (file && file->empty()) throw InputError("-f needs a file's name");
  if (file) workload.sources.push_back({*file, std::nullopt});

  ProblemSize size;
  const std::int64_t rows_per_rank = integer_option("-rows_per_rank", 0, 1, huge / ranks);
  size.rows = integer_option("-rows", 0, 1, huge);
  size.nonzeros = integer_option("-nonzeros_per_rank", 0, 1, huge / ranks) * ranks;
  size.seed = integer_option("-seed", 1, 0, huge);
  size.block_size = static_cast<int>(integer_option("-block_size", 0, 1, 64));
  const int sizes_given = (size.rows > 0 ? 1 : 0) + (rows_per_rank > 0 ? 1 : 0) + (size.nonzeros > 0 ? 1 : 0);
  if (sizes_given > 1) throw InputError("give only one of -rows, -rows_per_rank and -nonzeros_per_rank");
  if (size.rows == 0 && size.nonzeros == 0) size.rows = (rows_per_rank > 0 ? rows_per_rank : 1000) * ranks;

  const std::vector<std::int64_t> densities = integers_option("-nonzeros_per_row", {25}, 1, 1 << 20);
  const std::vector<std::string> otherwise = file ? std::vector<std::string>{} : std::vector<std::string>{"random"};
  for (const std::string &name : words_option("-problem", otherwise, problem_names())) {
    for (std::size_t i = 0; i < (has_chosen_density(name) ? densities.size() : 1); ++i) {
      size.nonzeros_per_row = densities[i];
      const Problem problem = make_problem(name, size);
      workload.sources.push_back({problem.name, problem});
    }
  }
  return workload;
}

std::vector<Matrix> Workload::matrices(const Source &source) const {
  const Matrix A = source.problem ? generate(*source.problem) : load(source.name);
  if (!levels) return {A};
  std::vector<Matrix> operators;
  for (const MultigridLevel &level : multigrid_levels(A)) operators.push_back(level.matrix);
  return operators;
}

}  // namespace nap
