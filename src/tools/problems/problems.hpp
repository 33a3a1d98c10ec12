// Generated matrices. Any row can be made by itself, so no process needs the whole matrix, and the matrix does not
// depend on the number of ranks.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace nap {

/// Columns are sorted and distinct.
struct Row {
  std::vector<std::int64_t> columns;
  std::vector<double> values;
};

struct Problem {
  std::string name;
  std::int64_t rows = 0;
  int block_size = 1;
  std::function<void(std::int64_t row, Row &out)> make_row;
  /// If set, a faster way to a row's columns alone. It appends them in any order.
  std::function<void(std::int64_t row, std::vector<std::int64_t> &columns)> append_columns;
  /// For elasticity: the position of a block's grid point.
  std::function<void(std::int64_t block, double (&xyz)[3])> position;
};

struct ProblemSize {
  /// Grids take the nearest size that they can have. Zero: from `nonzeros`.
  std::int64_t rows = 0;
  std::int64_t nonzeros = 0;
  /// For random and banded matrices.
  std::int64_t nonzeros_per_row = 25;
  std::uint64_t seed = 1;
  /// For the problems whose names begin with "blocks". Zero: their own.
  int block_size = 0;
};

const std::vector<std::string> &problem_names();

/// Whether `ProblemSize::nonzeros_per_row` applies.
bool has_chosen_density(const std::string &name);

/// `name` is one of `problem_names()`.
Problem make_problem(const std::string &name, const ProblemSize &size);

/// The first row of each of `parts` nearly equal parts, then the number of rows. Whole blocks stay together.
std::vector<std::int64_t> split_evenly(std::int64_t rows, int parts, int block_size = 1);

}  // namespace nap
