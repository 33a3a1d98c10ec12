// SOR and incomplete factors, against the reference sweep and against dense arithmetic.
#include <numeric>
#include <set>

#include "kernel/kernels.hpp"
#include "kernel/sweep/incomplete_factor.hpp"
#include "kernel/sweep/reference.hpp"
#include "kernel/sweep/relaxation.hpp"

namespace nap::test {
namespace {

enum class Links { line, grid, box, scattered };

/// A matrix of inodes with a heavy diagonal. A height of zero mixes all heights.
template <class Int, class Scalar>
struct InodeMatrix {
  InodeMatrix(Links links, int inodes, int height) {
    std::mt19937_64 random(inodes * 8 + height);
    std::vector<Int> first_row{0};
    for (int inode = 0; inode < inodes; ++inode) {
      heights.push_back(height > 0 ? height : 1 + static_cast<int>(random() % tallest_inode));
      first_row.push_back(first_row.back() + heights.back());
    }
    for (int inode = 0; inode < inodes; ++inode) {
      std::vector<Int> columns;
      for (const int other : neighbours(links, inode, inodes, random)) {
        for (Int column = first_row[other]; column < first_row[other + 1]; ++column) columns.push_back(column);
      }
      for (Int row = first_row[inode]; row < first_row[inode + 1]; ++row) {
        for (const Int column : columns) {
          pattern.column.push_back(column);
          values.push_back(random_scalar<Scalar>(random) * static_cast<Scalar>(row == column ? 3 * columns.size() : 1));
        }
        pattern.row_start.push_back(static_cast<Int>(values.size()));
      }
    }
  }

  static std::set<int> neighbours(Links links, int inode, int inodes, std::mt19937_64 &random) {
    constexpr int side = 13;
    std::set<int> found{inode};
    const auto add = [&](int along, int across, int up) {
      const int other = inode + along + side * (across + side * up);
      if (other >= 0 && other < inodes && inode % side + along >= 0 && inode % side + along < side) found.insert(other);
    };
    for (int step = 0; step < 27; ++step) {
      const int along = step % 3 - 1;
      const int across = step / 3 % 3 - 1;
      const int up = step / 9 - 1;
      const bool on_axis = std::abs(along) + std::abs(across) + std::abs(up) == 1;
      if (links == Links::box || (links == Links::grid && on_axis) || (links == Links::line && step / 3 == 4))
        add(along, across, up);
    }
    for (auto count = links == Links::scattered ? random() % 12 : 0; count > 0; --count)
      found.insert(static_cast<int>(random() % inodes));
    return found;
  }

  Int rows() const { return static_cast<Int>(pattern.row_start.size() - 1); }
  CsrMatrix<Int, Scalar> view() const { return {pattern.view(rows()), values.data()}; }

  /// The largest entry of b - A x, or of b - transpose(A) x.
  double residual(std::vector<Scalar> b, const std::vector<Scalar> &x, bool transposed) const {
    for (Int row = 0; row < rows(); ++row) {
      for (Int k = pattern.row_start[row]; k < pattern.row_start[row + 1]; ++k)
        b[transposed ? pattern.column[k] : row] -= values[k] * x[transposed ? row : pattern.column[k]];
    }
    double largest = 0;
    for (const Scalar &entry : b) largest = magnitude(entry) <= largest ? largest : magnitude(entry);
    return largest;
  }

  OwnedPattern<Int> pattern;
  std::vector<Scalar> values;
  std::vector<Int> heights;
};

template <class Int, class Scalar>
void expect_bits_of_reference(const Kernels<Int, Scalar> &kernels, Links links, int inodes, int height, double omega,
                              bool has_constant_values = false) {
  InodeMatrix<Int, Scalar> matrix(links, inodes, height);
  for (Int row = 0; row < matrix.rows() && has_constant_values; ++row) {
    for (Int k = matrix.pattern.row_start[row]; k < matrix.pattern.row_start[row + 1]; ++k) {
      if (row % 97 != 0) matrix.values[k] = static_cast<Scalar>(matrix.pattern.column[k] == row ? 9 : -1);
    }
  }
  const CsrMatrix<Int, Scalar> a = matrix.view();
  const std::vector<Scalar> b = random_vector<Scalar>(matrix.rows(), 1);
  Relaxation<Int, Scalar> in_place;
  Relaxation<Int, Scalar> scheduled, natural;
  for (Relaxation<Int, Scalar> *relaxation : {&in_place, &scheduled, &natural}) {
    ASSERT_TRUE(relaxation->analyse(a.pattern, {inodes, height == 1 ? nullptr : matrix.heights.data()}));
    ASSERT_TRUE(relaxation->invert_diagonal(a, static_cast<Scalar>(omega), static_cast<Scalar>(omega - 1), 1e-6));
  }
  scheduled.make_schedule(a.pattern);
  scheduled.copy_values(a);
  natural.make_schedule(a.pattern, InodeOrder::natural);
  natural.copy_values(a);
  for (int kind = 0; kind < 12; ++kind) {
    const RelaxationSteps steps{kind % 3 != 0, kind % 3 != 1, kind / 3 % 2 == 0, 1 + kind / 6};
    const auto result = [&](Relaxation<Int, Scalar> &relaxation, const SweepKernels<Int, Scalar> &sweeps) {
      std::vector<Scalar> x = random_vector<Scalar>(matrix.rows(), 2);
      relaxation.reserve_work(a, steps);
      relaxation.run(sweeps, a, steps, b.data(), x.data());
      return x;
    };
    const auto in_two_passes = [](const auto &split, Side side, const auto &subtraction, const auto &rest) {
      reference_sweep<Int, Scalar>(split, opposite(side), subtraction);
      reference_sweep<Int, Scalar>(split, side, rest);
    };
    const std::vector<Scalar> expected =
        result(in_place, {reference_sweep<Int, Scalar>, in_two_passes, nullptr, nullptr});
    EXPECT_TRUE(
        same_bits(result(in_place, {kernels.sweep.in_place, kernels.sweep.both_in_place, nullptr, nullptr}), expected))
        << kind;
    EXPECT_TRUE(same_bits(result(scheduled, {nullptr, nullptr, kernels.sweep.scheduled, nullptr}), expected)) << kind;
    EXPECT_TRUE(same_bits(result(natural, {nullptr, nullptr, kernels.sweep.scheduled, nullptr}), expected)) << kind;
  }
}

using Sweep = EachInstructionSet;

TEST_P(Sweep, HasTheBitsOfTheReference) {
  for_each_type([](const auto &kernels) {
    for (const Links links : {Links::line, Links::grid, Links::box, Links::scattered}) {
      SCOPED_TRACE(static_cast<int>(links));
      for (const int inodes : {1, 2, 30, 1500}) expect_bits_of_reference(kernels, links, inodes, 1, 1);
      expect_bits_of_reference(kernels, links, 700, 1, 1.25);
      expect_bits_of_reference(kernels, links, 1500, 1, 1, true);
      for (const int height : {0, 2, 3, 4, 5}) expect_bits_of_reference(kernels, links, 200, height, 1);
    }
  });
}

TEST(Relaxation, KeepsTheValuesOfAConstantStencilOnce) {
  constexpr int side = 200;
  OwnedPattern<int> pattern;
  std::vector<double> values;
  for (int row = 0; row < side * side; pattern.end_row(), ++row) {
    for (const int column : {row - side, row - 1, row, row + 1, row + side}) {
      if (column < 0 || column >= side * side || (column / side != row / side && column % side != row % side)) continue;
      pattern.column.push_back(column);
      values.push_back(column == row ? 4 : row % side == side - 1 ? 0 : -1);
    }
  }
  const CsrMatrix<int, double> a{pattern.view(side * side), values.data()};
  Relaxation<int, double> relaxation;
  ASSERT_TRUE(relaxation.analyse(a.pattern, {}) && relaxation.invert_diagonal(a, 1, 0, 1e-6));
  relaxation.make_schedule(a.pattern);
  const std::size_t before = relaxation.bytes();
  relaxation.copy_values(a);
  EXPECT_LT(relaxation.bytes() - before, values.size() * sizeof(double) / 4);
  const auto b = random_vector<double>(side * side, 1);
  std::vector<double> found(b.size()), expected(b.size());
  const auto kernels = tables_for<Kernels<int, double>>(best_instruction_set());
  relaxation.run(kernels.sweep, a, {true, true, true, 1}, b.data(), found.data());
  relaxation.drop_copy();
  relaxation.run(kernels.sweep, a, {true, true, true, 1}, b.data(), expected.data());
  EXPECT_TRUE(same_bits(found, expected));
}

double largest_difference(const std::vector<double> &a, const std::vector<double> &b) {
  double largest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) largest = std::max(largest, std::abs(a[i] / b[i] - 1));
  return largest;
}

TEST_P(Sweep, ARoundedFactorIsHalfAsLargeAndCloseAndStaysSymmetric) {
  for (int kind = 0; kind < 2 * tallest_inode; ++kind) {
    const InodeMatrix<int, double> matrix(Links::box, 400, 1 + kind / 2);
    const auto b = random_vector<double>(matrix.rows(), 1), c = random_vector<double>(matrix.rows(), 2);
    FactorChoice<int> choice;
    IncompleteFactor<int, double> factor;
    double flops = 0;
    const auto solved = [&](std::vector<double> x) {
      factor.solve(kernels().sweep, x.data(), x.data());
      return x;
    };
    choice.symmetric = kind % 2 == 1;
    ASSERT_STREQ(factor.analyse(matrix.view().pattern, choice), nullptr);
    ASSERT_TRUE(factor.factorise(matrix.view(), {1e-6, false}, &flops));
    const std::vector<double> exact = solved(b);
    const std::size_t bytes = factor.bytes();
    ASSERT_TRUE(factor.round_values());
    EXPECT_EQ(bytes - factor.bytes(), factor.storage().entries() * sizeof(float));
    const std::vector<double> rounded = solved(b), other = solved(c);
    EXPECT_GT(largest_difference(rounded, exact), 1e-10);
    EXPECT_LT(largest_difference(rounded, exact), 1e-6);
    const double asymmetry = std::inner_product(c.begin(), c.end(), rounded.begin(), 0.0) /
                                 std::inner_product(b.begin(), b.end(), other.begin(), 0.0) -
                             1;
    EXPECT_EQ(std::abs(asymmetry) < 1e-14, choice.symmetric) << asymmetry;
    factor.sort_by_level();
    factor.widen_values();
    EXPECT_TRUE(same_bits(solved(b), rounded));
    std::vector<double> transposed(b.size());
    factor.solve_transposed(b.data(), transposed.data());
    EXPECT_EQ(largest_difference(transposed, rounded) < 1e-13, choice.symmetric);
    ASSERT_TRUE(factor.factorise(matrix.view(), {1e-6, false}, &flops));
    EXPECT_TRUE(same_bits(solved(b), exact));
  }
}

template <class Int, class Scalar>
void expect_exact_factor(const Kernels<Int, Scalar> &kernels, Links links, int height, bool reordered) {
  const InodeMatrix<Int, Scalar> matrix(links, 60, height);
  const std::vector<Scalar> b = random_vector<Scalar>(matrix.rows(), 1);
  const double limit = std::is_same_v<Scalar, float> ? 1e-5 : 1e-13;
  std::vector<Scalar> x(b.size());
  FactorChoice<Int> choice;
  IncompleteFactor<Int, Scalar> factor;
  double flops = 0;
  choice.levels = 1000;
  for (Int row = matrix.rows(); reordered && row > 0; --row) choice.rows.push_back(row - 1);
  choice.columns = choice.rows;
  ASSERT_STREQ(factor.analyse(matrix.view().pattern, choice), nullptr);
  ASSERT_TRUE(factor.factorise(matrix.view(), {1e-6, false}, &flops));
  EXPECT_EQ(factor.storage().height(), std::max(height, 1));
  factor.solve(kernels.sweep, b.data(), x.data());
  EXPECT_LE(matrix.residual(b, x, false), limit);
  const std::vector<Scalar> in_natural_order = x;
  factor.sort_by_level();
  for (int factorisations = 0; factorisations < 2; ++factorisations) {
    factor.solve(kernels.sweep, b.data(), x.data());
    EXPECT_TRUE(same_bits(x, in_natural_order));
    ASSERT_TRUE(factor.factorise(matrix.view(), {1e-6, false}, &flops));
  }
  factor.solve_transposed(b.data(), x.data());
  EXPECT_LE(matrix.residual(b, x, true), limit);
}

TEST_P(Sweep, AFactorWithAllFillSolvesTheSystem) {
  for_each_type([](const auto &kernels) {
    for (const Links links : {Links::line, Links::box, Links::scattered}) {
      for (int height = 0; height <= tallest_inode; ++height) expect_exact_factor(kernels, links, height, height % 2);
    }
  });
}

INSTANTIATE_TEST_SUITE_P(, Sweep, Sweep::all(), Sweep::name);

TEST(Schedule, KeepsRowsApartFromThoseThatTheyNeed) {
  const InodeMatrix<int, double> matrix(Links::grid, 13 * 13 * 13, 1);
  FactorStorage<double> storage(matrix.view().pattern, 1, 1);
  storage.sort_by_level();
  EXPECT_GT(storage.levels(), 0U);
  EXPECT_LT(4 * storage.levels(), static_cast<std::size_t>(matrix.rows()));
  EXPECT_EQ(storage.entries(), matrix.values.size());
}

TEST(Schedule, SortsOnlyShortRowsAndStoresTheirListsInTheOrderOfUse) {
  for (const Links links : {Links::grid, Links::box}) {
    const InodeMatrix<int, double> matrix(links, 13 * 13 * 13, 1);
    EXPECT_EQ(FactorStorage<double>(matrix.view().pattern, 1, 1).is_faster_by_level(), links == Links::grid);
  }
  const InodeMatrix<int, double> matrix(Links::scattered, 1500, 1);
  FactorStorage<double> storage(matrix.view().pattern, 1, 1);
  storage.sort_by_level();
  ASSERT_GT(storage.levels(), 0U);
  const ScheduledTriangle<double> lower = storage.scheduled(Side::lower);
  std::int32_t unread = 0;
  for (const std::int32_t *list = lower.lists; list != lower.lists + matrix.rows(); ++list) {
    ASSERT_LE(*list, unread);
    if (*list == unread) unread += lower.offsets[*list] + 1;
  }
}

TEST(Schedule, FindsThatATridiagonalMatrixIsOneChain) {
  for (const Links links : {Links::line, Links::grid}) {
    const InodeMatrix<int, double> matrix(links, links == Links::line ? 13 : 400, 1);
    Relaxation<int, double> relaxation;
    ASSERT_TRUE(relaxation.analyse(matrix.view().pattern, {}));
    relaxation.make_schedule(matrix.view().pattern);
    EXPECT_EQ(relaxation.is_chain(), links == Links::line);
  }
}

TEST(Schedule, RefusesUnsortedRowsAndMissingDiagonals) {
  for (const std::vector<int> &columns : {std::vector{1, 0, 1}, std::vector{0, 1, 0}}) {
    const int row_start[] = {0, 2, 3};
    const CsrPattern<int> pattern{2, 2, row_start, columns.data()};
    EXPECT_FALSE((Relaxation<int, double>().analyse(pattern, {})));
    EXPECT_STREQ((IncompleteFactor<int, double>().analyse(pattern, {})), irregular_row);
  }
}

/// A search along the full row for each of its pivots would take hours.
TEST(Fill, IsLinearInAFullRow) {
  constexpr int rows = 2000000;
  OwnedPattern<int> bordered;
  for (int row = 0; row < rows; ++row) {
    for (int column = row < rows - 1 ? std::max(row - 1, 0) : 0; column <= std::min(row + 1, rows - 2); ++column)
      bordered.column.push_back(column);
    bordered.column.push_back(rows - 1);
    bordered.end_row();
  }
  EXPECT_TRUE(fill_by_levels(bordered.view(rows), 1, 1).column == bordered.column);
}

}  // namespace
}  // namespace nap::test
