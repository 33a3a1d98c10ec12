#include "tools/problems/problems.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <map>

#include "tools/common/table.hpp"

namespace nap::test {
namespace {

Row row_of(const Problem &problem, std::int64_t index) {
  Row row;
  problem.make_row(index, row);
  return row;
}

TEST(Problems, HaveSortedRowsOfTheirOwnLength) {
  const std::map<std::string, std::size_t> longest{{"random", 25},     {"banded", 25},      {"stencil5", 5},
                                                   {"stencil7", 7},    {"stencil27", 27},   {"blocks", 81},
                                                   {"blocks5", 20},    {"blocks7", 35},     {"anisotropic", 9},
                                                   {"elasticity", 81}, {"tetrahedra1", 15}, {"tetrahedra2", 65}};
  for (const std::string &name : problem_names()) {
    const Problem problem = make_problem(name, {375});
    std::size_t found = 0;
    for (std::int64_t i = 0; i < problem.rows; ++i) {
      const Row row = row_of(problem, i);
      ASSERT_EQ(std::adjacent_find(row.columns.begin(), row.columns.end(), std::greater_equal<>()), row.columns.end());
      ASSERT_TRUE(row.columns.front() >= 0 && row.columns.back() < problem.rows &&
                  row.values.size() == row.columns.size());
      found = std::max(found, row.columns.size());
    }
    EXPECT_EQ(found, longest.at(name));
  }
}

TEST(Problems, ElasticityIgnoresRotationsAwayFromTheClampedFace) {
  const Problem problem = make_problem("elasticity", {375});
  for (std::int64_t i = 0; i < problem.rows; ++i) {
    const Row row = row_of(problem, i);
    double force = 0;
    double xyz[3];
    for (std::size_t k = 0; k < row.columns.size(); ++k) {
      problem.position(row.columns[k] / 3, xyz);
      const double rotation[] = {-xyz[1], xyz[0] - xyz[2], xyz[1]};
      force += row.values[k] * rotation[row.columns[k] % 3];
    }
    problem.position(i / 3, xyz);
    ASSERT_TRUE(xyz[0] == 0 || std::abs(force) < 1e-12) << "row " << i;
  }
}

TEST(Problems, TetrahedraGiveASymmetricMatrixThatIgnoresConstantsAwayFromOneFace) {
  for (const char *name : {"tetrahedra1", "tetrahedra2"}) {
    const Problem problem = make_problem(name, {343});
    std::map<std::pair<std::int64_t, std::int64_t>, double> entries;
    int on_face = 0;
    for (std::int64_t i = 0; i < problem.rows; ++i) {
      const Row row = row_of(problem, i);
      double sum = 0;
      for (std::size_t k = 0; k < row.columns.size(); ++k) sum += entries[{i, row.columns[k]}] = row.values[k];
      on_face += sum > 0.5 ? 1 : 0;
      EXPECT_NEAR(sum, sum > 0.5 ? 1 : 0, 1e-12);
      EXPECT_GT((entries[{i, i}]), 0);
    }
    EXPECT_EQ(on_face, 49);
    for (const auto &[at, value] : entries) ASSERT_NEAR(entries.at({at.second, at.first}), value, 1e-12);
  }
}

TEST(Problems, DiffusionIsStrongAlongOneDiagonal) {
  const Row row = row_of(make_problem("anisotropic", {25}), 12);
  double along = 0;
  double across = 0;
  for (int k = 0; k < 9; ++k) {
    const int x = k % 3 - 1;
    const int y = k / 3 - 1;
    along += row.values[k] * (x + y) * (x + y);
    across += row.values[k] * (x - y) * (x - y);
  }
  EXPECT_NEAR(along, -4, 1e-12);
  EXPECT_NEAR(across, -0.004, 1e-12);
}

TEST(Table, KeepsAFilesNameAsText) {
  EXPECT_EQ(csv_line({{"problem", "a,\"b\".mtx"}}).substr(0, 15), "\"a,\"\"b\"\".mtx\",,");
  EXPECT_EQ(csv_line({{"problem", "=1+1"}}).substr(0, 7), "./=1+1,");
}

}  // namespace
}  // namespace nap::test
