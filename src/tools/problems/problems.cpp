#include "tools/problems/problems.hpp"

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>
#include <cstdlib>

#include "tools/problems/elements.hpp"
#include "tools/problems/random.hpp"
#include "tools/problems/tetrahedra.hpp"

namespace nap {
namespace {

/// No two values are alike, so nothing can gain from repeated ones.
void fill_values(Random &random, Row &out) {
  out.values.resize(out.columns.size());
  for (double &value : out.values) value = random.between_0_and_1() - 0.5;
}

/// The diagonal, and then the first draws that are new.
void draw_columns(Random &random, std::int64_t row, std::int64_t rows, std::int64_t count,
                  std::vector<std::int64_t> &columns) {
  const std::size_t first = columns.size();
  const std::size_t end = first + count;
  // Most rows repeat no column, which a small filter shows without sorting them.
  std::bitset<1 << 14> filter;
  bool may_repeat = false;
  for (std::int64_t column = row;; column = static_cast<std::int64_t>(random.next() % rows)) {
    may_repeat = may_repeat || (filter[column % filter.size()] &&
                                (count > 1000 || std::count(&columns[first], &columns.back() + 1, column) > 0));
    filter[column % filter.size()] = true;
    columns.push_back(column);
    if (columns.size() == end) break;
  }
  while (may_repeat) {
    const auto start = columns.begin() + static_cast<std::ptrdiff_t>(first);
    std::sort(start, columns.end());
    columns.erase(std::unique(start, columns.end()), columns.end());
    may_repeat = columns.size() < end;
    while (columns.size() < end) columns.push_back(static_cast<std::int64_t>(random.next() % rows));
  }
}

Problem random_matrix(std::int64_t rows, std::int64_t per_row, std::uint64_t seed) {
  const auto make_row = [=](std::int64_t row, Row &out) {
    Random random = random_for_row(seed, row);
    out.columns.clear();
    draw_columns(random, row, rows, per_row, out.columns);
    std::sort(out.columns.begin(), out.columns.end());
    fill_values(random, out);
  };
  const auto append_columns = [=](std::int64_t row, std::vector<std::int64_t> &columns) {
    Random random = random_for_row(seed, row);
    draw_columns(random, row, rows, per_row, columns);
  };
  return {"random/" + std::to_string(per_row), rows, 1, make_row, append_columns, {}};
}

Problem banded_matrix(std::int64_t rows, std::int64_t per_row, std::uint64_t seed) {
  const auto make_row = [=](std::int64_t row, Row &out) {
    Random random = random_for_row(seed, row);
    out.columns.clear();
    const std::int64_t first = row - per_row / 2;
    for (std::int64_t c = std::max<std::int64_t>(first, 0); c < std::min(first + per_row, rows); ++c)
      out.columns.push_back(c);
    fill_values(random, out);
  };
  return {"banded/" + std::to_string(per_row), rows, 1, make_row, {}, {}};
}

struct Stencil {
  const char *name;
  int dimensions;
  bool box;
  int block_size;

  int entries_per_row() const { return (box ? (dimensions == 2 ? 9 : 27) : 2 * dimensions + 1) * block_size; }
};

constexpr Stencil stencils[] = {{"stencil5", 2, false, 1},   {"stencil7", 3, false, 1}, {"stencil27", 3, true, 1},
                                {"blocks", 3, true, 3},      {"blocks5", 2, false, 4},  {"blocks7", 3, false, 5},
                                {"anisotropic", 2, true, 1}, {"elasticity", 3, true, 3}};

/// As near to a square or a cube as `points` allows.
Point grid_for(std::int64_t points, int dimensions) {
  const auto rounded = [](double value) { return std::max<std::int64_t>(std::llround(value), 2); };
  const auto total = static_cast<double>(points);
  const std::int64_t side = rounded(std::pow(total, 1.0 / dimensions));
  const auto length = static_cast<double>(side);
  return dimensions == 2 ? Point{side, rounded(total / length), 1}
                         : Point{side, side, rounded(total / length / length)};
}

Point point_at(std::int64_t index, const Point &grid) {
  return {index % grid[0], index / grid[0] % grid[1], index / grid[0] / grid[1]};
}

/// Calls `visit(neighbour, index)` in the order of the indices.
template <class Visit>
void for_each_neighbour(const Point &point, const Point &grid, bool box, Visit visit) {
  for (int step = 0; step < 27; ++step) {
    const Point offset{step % 3 - 1, step / 3 % 3 - 1, step / 9 - 1};
    const Point at{point[0] + offset[0], point[1] + offset[1], point[2] + offset[2]};
    const bool inside = at[0] >= 0 && at[1] >= 0 && at[2] >= 0 && at[0] < grid[0] && at[1] < grid[1] && at[2] < grid[2];
    if (inside && (box || std::abs(offset[0]) + std::abs(offset[1]) + std::abs(offset[2]) <= 1)) {
      visit(at, at[0] + grid[0] * (at[1] + grid[1] * at[2]));
    }
  }
}

Problem grid_matrix(const Stencil &stencil, std::int64_t rows, std::uint64_t seed) {
  const int block = stencil.block_size;
  const Point grid = grid_for(rows / block, stencil.dimensions);
  const std::string name = stencil.name;
  const Coupling coupling = name == "anisotropic"  ? rotated_anisotropic_diffusion()
                            : name == "elasticity" ? linear_elasticity(grid)
                                                   : nullptr;
  const auto make_row = [=](std::int64_t row, Row &out) {
    const Point point = point_at(row / block, grid);
    out.columns.clear();
    out.values.clear();
    for_each_neighbour(point, grid, stencil.box, [&](const Point &neighbour, std::int64_t index) {
      for (int c = 0; c < block; ++c) {
        out.columns.push_back(index * block + c);
        if (coupling) out.values.push_back(coupling(point, static_cast<int>(row % block), neighbour, c));
      }
    });
    Random random = random_for_row(seed, row);
    if (!coupling) fill_values(random, out);
  };
  Problem problem{name, grid[0] * grid[1] * grid[2] * block, block, make_row, {}, {}};
  if (name == "elasticity") {
    problem.position = [=](std::int64_t index, double(&xyz)[3]) {
      for (int d = 0; d < 3; ++d) xyz[d] = static_cast<double>(point_at(index, grid)[d]);
    };
  }
  return problem;
}

}  // namespace

const std::vector<std::string> &problem_names() {
  static const std::vector<std::string> names = [] {
    std::vector<std::string> list{"random", "banded"};
    for (const Stencil &stencil : stencils) list.emplace_back(stencil.name);
    list.insert(list.end(), {"tetrahedra1", "tetrahedra2"});
    return list;
  }();
  return names;
}

bool has_chosen_density(const std::string &name) { return name == "random" || name == "banded"; }

Problem make_problem(const std::string &name, const ProblemSize &size) {
  const auto rows_at = [&](std::int64_t per_row) {
    return size.rows > 0 ? size.rows : std::max<std::int64_t>(size.nonzeros / per_row, 1);
  };
  for (Stencil stencil : stencils) {
    if (size.block_size > 0 && name.rfind("blocks", 0) == 0) stencil.block_size = size.block_size;
    if (name == stencil.name) return grid_matrix(stencil, rows_at(stencil.entries_per_row()), size.seed);
  }
  if (name == "tetrahedra1") return poisson_on_tetrahedra(1, rows_at(15), size.seed);
  if (name == "tetrahedra2") return poisson_on_tetrahedra(2, rows_at(28), size.seed);
  const std::int64_t rows = rows_at(size.nonzeros_per_row);
  return (name == "random" ? random_matrix : banded_matrix)(rows, std::min(size.nonzeros_per_row, rows), size.seed);
}

std::vector<std::int64_t> split_evenly(std::int64_t rows, int parts, int block_size) {
  const std::int64_t blocks = rows / block_size;
  std::vector<std::int64_t> starts(parts + std::size_t{1});
  for (std::int64_t part = 0; part <= parts; ++part) {
    starts[part] = (part * (blocks / parts) + std::min(part, blocks % parts)) * block_size;
  }
  return starts;
}

}  // namespace nap
